"""Labelled and lazy arrays. An adapter is imported only once the caller has passed its type."""

import importlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ..call import Call

# (module, its classes, the adapter here)
_KNOWN = (
    ("pandas", ("Series", "DataFrame", "Index", "api.extensions.ExtensionArray"), "for_pandas"),
    ("polars", ("Series", "Expr"), "for_polars"),
    ("xarray", ("DataArray", "Variable", "Dataset"), "for_xarray"),
    ("dask.array", ("Array",), "for_dask_array"),
    ("dask.dataframe", ("Series",), "for_dask_frame"),
)
_PLAIN = (np.ndarray, np.generic, float, int, str, list, tuple)


def _library(value: Any) -> tuple[str, str] | None:
    for name, classes, adapter in _KNOWN:
        if name in sys.modules and isinstance(value, attrgetter(*classes)(sys.modules[name])):
            return name, adapter
    return None


def apply(call: Call, values: Sequence[Any], out: Any = None) -> list[Any]:
    """The call's outputs, in the kind of container that its inputs came in."""
    found = {}
    for name, value in zip(call.inputs, values, strict=True):
        if not isinstance(value, _PLAIN) and (library := _library(value)):
            found[library] = name
    if not found:
        return call.run(values, out)
    if len(found) > 1:
        listed = " and ".join(f"{name} is from {library}" for (library, _), name in found.items())
        raise TypeError(f"{listed}, so their rows cannot be matched: convert one of them")
    ((_, adapter),) = found
    return list(importlib.import_module(f"{__name__}.{adapter}").apply(call, values, out))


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
