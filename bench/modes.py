"""Time any pipeline in compiled code: one quote at a time, or on vectors."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from flashiv_numba._batch.arrays import NO_BYTES, NO_TALLY
from flashiv_numba._batch.codegen import one_row
from flashiv_numba._batch.routines import Routine
from tools.assembly import compile_block


@cache
def _chained(name: str, inputs: int) -> Any:
    @numba.njit
    def run(columns: Any, out: Any) -> Any:
        v = 0.0
        for n in range(len(out)):
            # 0·v cannot be dropped, so each quote waits for the last: no vectors, and no overlap.
            wait = 0.0 * v
            row = columns[n, 0] + wait, columns[n, 1] + wait, columns[n, 2] + wait
            out[n] = v = one_row(name, row[:inputs])[0]
        return out

    return run


def one_at_a_time(name: str, x: Any, c: Any, v: Any) -> Callable[[], Any]:
    """The pipeline takes (x, c) or (x, c, v)."""
    run = _chained(name, len(Routine(name).numbers))
    columns, out = np.column_stack([x, c, v]), np.empty(len(x))
    return lambda: run(columns, out)


_block = cache(compile_block)


def on_vectors(name: str, x: Any, c: Any, v: Any) -> Callable[[], Any]:
    routine, out = Routine(name), np.empty(len(x))
    numbers = (x, c, v)[: len(routine.numbers)]
    arguments = _block(name)(), numbers, NO_BYTES, (out,), NO_BYTES, NO_TALLY

    def run() -> Any:
        routine.serial(*arguments)
        return out

    return run


MODES = {"scalar": one_at_a_time, "SIMD": on_vectors}
