"""How a scalar formula is compiled, and how it is declared as one stage of a computation."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numba

from .._runtime.cache import DIGEST
from .compiler import LinkOnly


def _identity(value: Any) -> str:
    """Text that is the same in every process, and differs if the value does."""
    return getattr(getattr(value, "py_func", value), "__qualname__", None) or repr(value)


def unique(function: Any, *facts: Any) -> Any:
    """Name a function after all that decides its code: the source, its closure and `facts`.

    Numba makes a symbol of the name and a counter. Two processes can reach the same count, so
    without this a cached caller may be linked to a namesake that computes something else.
    """
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    facts = (DIGEST, function.__code__.co_firstlineno, *map(_identity, (*cells, *facts)))
    function.__qualname__ += "_" + hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
    return function


def subroutine(function: Any, **options: Any) -> Any:
    """Compile a function that only other compiled code can call. It cannot allocate arrays."""
    dispatcher = numba.njit(
        unique(function),
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=LinkOnly,
        **options,
    )
    # Numba would compile it again for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda takes, named: template(
            tuple(map(numba.types.unliteral, takes)), named
        )
    return dispatcher


def kernel(function: Any) -> Any:
    """A `subroutine` that is always inlined, as a formula must be for its loop to vectorise."""
    return subroutine(function, forceinline=True)


@dataclass(frozen=True)
class Stage:
    """A kernel applied to named columns. `flow` lists them, as in "x c -> v solved".

    A `whole` stage is called once a block. It takes `rows`, the address of the call's `settings`
    and the address of each column, and writes what it gives in place.
    """

    kernel: Any
    flow: str
    when: str = ""  # a flag column: the stage is scalar, and revises the flagged rows only
    joined: bool = False  # it shares the loop of the stage before, to fill units left idle there
    fixed: Mapping[str, float] = field(default_factory=dict)  # constants in place of columns
    whole: bool = False
    seldom: bool = False  # with `when`: it is a part, compiled only once a row is flagged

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
