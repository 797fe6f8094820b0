"""How `py_vollib_vectorized` takes its arguments and shapes its results."""

import json
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._calls.arguments import real_array, unwrapped
from ._conventions import GREEKS, MODELS, Option

SIGNS = {"c": 1, "p": -1, 1: 1, -1: -1, "1": 1, "-1": -1}


def numbers(name: str, value: Any) -> Any:
    """A flat array of floats. Text is read as a number, and a null is NaN."""
    array = np.ravel(unwrapped(value))
    if array.dtype.kind in "OUS":
        array = np.array([float(x) if isinstance(x, str | bytes) else x for x in array], object)
    return np.asarray(real_array(name, array), float)


def _flags(flag: Any) -> Any:
    """The original loops over its flags, so "cp" is a call and a put."""
    if isinstance(flag, str) and not (flag and set(flag) <= {"c", "p"}):
        return SIGNS.get(flag, flag)
    if not isinstance(flag, Iterable):
        return flag
    flags = unwrapped(flag)
    array = np.ravel(flags if hasattr(flags, "shape") else np.array(list(flags), object))
    if array.dtype.kind in "OU" and not {"1", "-1"}.isdisjoint(map(str, array.tolist())):
        return [SIGNS.get(x, x) if isinstance(x, str) else x for x in array.tolist()]
    return array


def flat(**values: Any) -> tuple[list[Any], Any]:
    """The values as flat arrays, matched by position, and the pandas index if all share one."""
    indexes = [value.index for value in values.values() if hasattr(value, "iloc")]
    shared = indexes and all(index.equals(indexes[0]) for index in indexes)
    columns = [
        None
        if value is None and name == "q"
        else _flags(value)
        if name == "flag"
        else numbers(name, value)
        for name, value in values.items()
    ]
    return columns, indexes[0] if shared else None


def dividend(model: str, q: Any) -> Any:
    """q as `Option` takes it."""
    if model not in MODELS:
        raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}, not {model!r}")
    if model == "black_scholes_merton":
        if q is None:
            raise ValueError("the model 'black_scholes_merton' needs a dividend yield, q")
        return q
    if q is not None and np.any(numbers("q", q)):
        warnings.warn(f"the model {model!r} ignores q: use 'black_scholes_merton'", stacklevel=3)
    return None if model == "black" else 0.0


def option(*values: Any) -> tuple[Option, Any]:
    columns, index = flat(**dict(zip(Option._fields, values, strict=True)))
    return Option(*columns), index


def greeks(of: Option, differences: bool, names: Iterable[str] = GREEKS) -> dict[str, Any]:
    """The original's bump of the spot is one cent, which gives the analytic delta and gamma."""
    exact = of.greeks()
    bumped = ("theta", "rho", "vega") if differences else ()
    return {name: of.bumped(name) if name in bumped else exact[name] for name in names}


def shaped(columns: dict[str, Any], index: Any, return_as: str, dtype: Any) -> Any:
    arrays = {name: np.atleast_1d(np.asarray(values, dtype)) for name, values in columns.items()}
    if return_as == "dataframe" or (return_as == "series" and len(arrays) == 1):
        import pandas as pd

        fits = index is not None and all(len(array) == len(index) for array in arrays.values())
        frame = pd.DataFrame(arrays, index if fits else None)
        return frame if return_as == "dataframe" else frame.iloc[:, 0]
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if return_as == "json":
        return json.dumps({name: values.tolist() for name, values in arrays.items()})
    return arrays
