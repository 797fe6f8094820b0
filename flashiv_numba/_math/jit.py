"""How a scalar formula is compiled, and how it is declared as one stage of a computation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numba


def kernel(function: Any) -> Any:
    """Compile a scalar formula for inlining. Only other compiled code can call it."""
    return numba.njit(
        function,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


class Stage(NamedTuple):
    """A kernel applied to named columns: its parameter names are the columns that it reads."""

    kernel: Any
    gives: str  # the names of the columns that it returns, separated by spaces
    when: str = ""  # a flag column: the stage is scalar, and revises the flagged rows only
    joined: bool = False  # it shares the loop of the stage before, to fill units left idle there
    fixed: Mapping[str, float] = {}  # parameters that are constants, not columns

    @property
    def takes(self) -> tuple[str, ...]:
        code = self.kernel.py_func.__code__
        return code.co_varnames[: code.co_argcount]
