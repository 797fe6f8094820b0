"""How a scalar formula is compiled, and how it is declared as one stage of a computation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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


@dataclass(frozen=True)
class Stage:
    """A kernel applied to named columns. `flow` lists them, as in "x c -> v solved"."""

    kernel: Any
    flow: str
    when: str = ""  # a flag column: the stage is scalar, and revises the flagged rows only
    joined: bool = False  # it shares the loop of the stage before, to fill units left idle there
    fixed: Mapping[str, float] = field(default_factory=dict)  # constants in place of columns

    def __post_init__(self) -> None:
        code = self.kernel.py_func.__code__
        if self.takes != code.co_varnames[: code.co_argcount]:
            raise TypeError(f"{self.flow!r} does not list the parameters of {code.co_name}")

    @property
    def takes(self) -> tuple[str, ...]:
        return tuple(self.flow.partition("->")[0].split())

    @property
    def gives(self) -> tuple[str, ...]:
        return tuple(self.flow.partition("->")[2].split())
