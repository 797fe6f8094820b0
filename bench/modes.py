"""Time any pipeline in compiled code: one quote at a time, or on vectors."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from flashiv_numba._engine.codegen import row_form
from flashiv_numba._models import PIPELINES
from tools.assembly import fresh_ufunc


@cache
def _chained(name: str, inputs: int) -> Any:
    one_row = row_form(PIPELINES[name])

    @numba.njit
    def run(columns: Any, out: Any) -> Any:
        v = 0.0
        for n in range(len(out)):
            # 0·v cannot be dropped, so each quote waits for the last: no vectors, and no overlap.
            wait = 0.0 * v
            row = columns[n, 0] + wait, columns[n, 1] + wait, columns[n, 2] + wait
            out[n] = v = one_row(row[:inputs])[0]
        return out

    return run


def one_at_a_time(name: str, x: Any, c: Any, v: Any) -> Callable[[], Any]:
    """The pipeline takes (x, c) or (x, c, v)."""
    run = _chained(name, len(PIPELINES[name].interface.inputs))
    columns, out = np.column_stack([x, c, v]), np.empty(len(x))
    return lambda: run(columns, out)


_ufunc = cache(fresh_ufunc)


def on_vectors(name: str, x: Any, c: Any, v: Any) -> Callable[[], Any]:
    pipeline, out = PIPELINES[name], np.empty(len(x))
    function = _ufunc(name)
    arguments = (x, c, v)[: len(pipeline.interface.inputs)]
    return lambda: function(*arguments, out)


MODES = {"scalar": one_at_a_time, "SIMD": on_vectors}
