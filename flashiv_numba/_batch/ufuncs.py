"""Build a NumPy ufunc around a pipeline's row function."""

import sys
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from .cache import compile_cached
from .codegen import one_row
from .routines import ROUTINES

PIPELINE_OF = {
    "black_implied_vol": "black.implied_vol.auto",
    "black_price": "black.price",
    "bsm_implied_vol": "bsm.implied_vol.auto",
    "bsm_price": "bsm.price",
    "bachelier_implied_vol": "bachelier.implied_vol",
    "bachelier_price": "bachelier.price",
    "normalised_total_vol": "normalised.total_vol.auto",
    "normalised_price": "normalised.price",
}

# Branch-free code computes sides that it discards, and NumPy would warn of their overflows.
_clear_flags = types.ExternalFunction("feclearexcept", types.intc(types.intc))
_ALL_FLAGS = 0x1F if sys.platform == "win32" else 0x3F
_KEPT: list[Any] = []  # a ufunc does not own its compiled loop


@cache
def build(title: str) -> np.ufunc:
    name = PIPELINE_OF[title]
    routine = ROUTINES[name]
    inputs = types.UniTuple(types.float64, len(routine.numbers) + routine.has_kind)

    def solve(values: Any) -> float:
        return one_row(name, values)[0]

    solved = compile_cached(solve, f"{name}.ufunc", (inputs,))

    @numba.njit
    def row(*values: float) -> float:
        result = solved(values)
        _clear_flags(_ALL_FLAGS)
        return result

    real, flag = types.float64, types.boolean
    function: Any
    if not routine.has_kind:
        function, takes = (lambda x, y: row(x, y)), [real] * 2
    elif routine.model == "bsm":
        function = lambda a, s, k, t, call, r, q: row(a, s, k, t, r, q, 2.0 * call - 1.0)  # noqa: E731
        takes = [real] * 4 + [flag, real, real]
    else:
        function = lambda a, f, k, t, call, d: row(a, f, k, t, d, 2.0 * call - 1.0)  # noqa: E731
        takes = [real] * 4 + [flag, real]
    function.__name__ = function.__qualname__ = title
    function.__doc__ = f"`flashiv_numba.{'.'.join(name.split('.')[:2])}` as a ufunc."
    _KEPT.append(numba.vectorize([real(*takes)])(function))
    return _KEPT[-1].ufunc
