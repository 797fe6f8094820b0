"""Labelled and lazy arrays. An adapter is imported only once the caller has passed its type."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from ..call import Call

_CLASSES = {
    "pandas": ("Series", "DataFrame", "Index", "api.extensions.ExtensionArray"),
    "polars": ("Series", "Expr"),
    "xarray": ("DataArray", "Variable", "Dataset"),
    "dask.array": ("Array",),
    "dask.dataframe": ("Series",),
}


@lru_cache(maxsize=256)
def _library(kind: type) -> str | None:
    for name, classes in _CLASSES.items():
        if name in sys.modules and issubclass(kind, attrgetter(*classes)(sys.modules[name])):
            return name
    return None


@cache
def _adapter(library: str) -> Any:
    """Each import is spelt out, so that a freezer such as PyInstaller finds it."""
    if library == "pandas":
        from .for_pandas import apply
    elif library == "polars":
        from .for_polars import apply
    elif library == "xarray":
        from .for_xarray import apply
    elif library == "dask.array":
        from .for_dask_array import apply
    else:
        from .for_dask_frame import apply
    return apply


def apply(call: Call, values: Sequence[Any], out: Any = None) -> list[Any]:
    """The call's outputs, in the kind of container that its inputs came in."""
    found = dict(zip(map(_library, map(type, values)), call.inputs, strict=True))
    found.pop(None, None)
    if not found:
        return call.run(values, out)
    if len(found) > 1:
        listed = " and ".join(f"{name} is from {library}" for library, name in found.items())
        raise TypeError(f"{listed}, so their rows cannot be matched: convert one of them")
    return list(_adapter(*found)(call, values, out))


@dataclass(frozen=True)
class Bound:
    """A call with some inputs fixed, as a picklable function of the others."""

    call: Call
    fixed: dict[str, Any]

    @classmethod
    def leaving(
        cls, call: Call, values: Sequence[Any], is_free: Callable[[Any], bool]
    ) -> tuple["Bound", list[Any]]:
        """Fix the values that are not free, and return the others."""
        fixed = {n: v for n, v in zip(call.inputs, values, strict=True) if not is_free(v)}
        return cls(call, fixed), [value for value in values if is_free(value)]

    @property
    def free(self) -> list[str]:
        return [name for name in self.call.inputs if name not in self.fixed]

    def __call__(self, *values: Any) -> list[Any]:
        given = self.fixed | dict(zip(self.free, values, strict=True))
        return apply(self.call, [given[name] for name in self.call.inputs])

    def require_scalars(self, beside: str) -> None:
        """Check the fixed values now, since the call itself will come later."""
        for name, value in self.fixed.items():
            if np.ndim(value):
                raise TypeError(f"beside {beside}, {name} must be another one or a scalar")
        self(*(np.empty(0) for _ in self.free))


def refuse_out(out: Any, container: str) -> None:
    if out is not None:
        raise TypeError(f"out cannot be used with {container}")
