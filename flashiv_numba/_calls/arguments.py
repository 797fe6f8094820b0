"""Check arguments, and turn each into an array of a type that NumPy can cast to float64."""

import math
import numbers
import operator
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime.door import ACTIONS

Array = NDArray[Any]
Shape = tuple[int, ...]

FLOAT = np.dtype(np.float64)
_UNREAL = {"c": "complex", "M": "a date", "m": "a time delta"} | dict.fromkeys("UST", "text")
_SHOWN_AS = {"schedule": "the schedules of dividends"}
_NULLS = {"NoneType", "MaskedConstant", "NAType", "NaTType"}
_ATOMS = frozenset({float, int, bool, str, type(None), np.float64, np.str_})


def check_options(on_error: Any, threads: Any) -> int | None:
    if on_error not in ACTIONS:
        raise ValueError(f"on_error must be 'warn', 'raise' or 'ignore', not {on_error!r}")
    if threads is None:
        return None
    if isinstance(threads, bool) or not hasattr(threads, "__index__") or threads < 1:
        raise ValueError(f"threads must be None or a whole number from 1 up, not {threads!r}")
    return operator.index(threads)


def is_null(value: Any) -> bool:
    return type(value).__name__ in _NULLS


def is_number(value: Any) -> bool:
    real = isinstance(value, numbers.Real | np.bool_) or (
        "decimal" in sys.modules and isinstance(value, sys.modules["decimal"].Decimal)
    )
    return real and not isinstance(value, np.timedelta64)


def _refuse(name: str, what: str) -> TypeError:
    advice = "; give it in years, such as days / 365" if name == "expiry" else ""
    return TypeError(f"{name} must be a real number or an array of them, but is {what}{advice}")


def _real(name: str, value: Any) -> float:
    if is_null(value):
        return math.nan
    if not is_number(value):
        raise _refuse(name, f"of type {type(value).__name__} ({value!r})")
    return float(value)


def _from_arrow(value: Any) -> Any:
    """Arrow's own conversion loses the nulls of a dictionary column."""
    arrow = sys.modules["pyarrow"]
    if isinstance(value, arrow.Scalar):
        return value.as_py()
    if isinstance(value, arrow.Table | arrow.RecordBatch):
        return np.column_stack([_from_arrow(column).astype(object) for column in value.columns])
    if arrow.types.is_dictionary(value.type):
        value = value.cast(value.type.value_type)
    if value.null_count and not arrow.types.is_floating(value.type):
        return np.array(value.to_pylist(), object)
    return value.to_numpy(zero_copy_only=False)


def unwrapped(value: Any) -> Any:
    """`value`, with whatever NumPy would misread in it, at any depth, made plain."""
    if isinstance(value, list | tuple):
        return value if _ATOMS.issuperset(map(type, value)) else [*map(unwrapped, value)]
    if isinstance(value, np.ndarray):
        if not np.ma.is_masked(value):
            return value
        exact = value.dtype.kind in "fiu"
        filled = np.array(value, FLOAT if exact else object)
        filled[np.ma.getmaskarray(value)] = math.nan
        return filled
    library = type(value).__module__.partition(".")[0]
    if library == "pyarrow":
        return _from_arrow(value)
    if library == "polars" and hasattr(value, "to_list"):
        return value.to_list()
    if library == "pandas" and not isinstance(getattr(value, "dtype", FLOAT), np.dtype):
        return np.asarray(value, object)
    return value


def as_array(name: str, value: Any, dtype: Any = None) -> Array:
    try:
        return np.asarray(value, dtype)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def real_array(name: str, value: Any) -> Array:
    """`value` as an array of a real type, with NaN for what is masked or null."""
    if type(value) is np.ndarray and value.dtype is FLOAT:
        return value
    array = as_array(name, value if type(value) in _ATOMS else unwrapped(value))
    if array.dtype.kind == "O":
        return np.array([_real(name, item) for item in array.flat], FLOAT).reshape(array.shape)
    if array.dtype.kind not in "fiub":
        raise _refuse(name, f"{_UNREAL.get(array.dtype.kind, 'of another type')} ({array.dtype})")
    return array if array.itemsize <= 8 else array.astype(FLOAT)


def common_shape(arrays: Mapping[str, Array]) -> Shape:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = {_SHOWN_AS.get(n, n): array.shape for n, array in arrays.items() if array.shape}
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def check_out(out: Any, shape: Shape) -> None:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.dtype != FLOAT:
        raise TypeError(f"out must have dtype float64, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if 0 in out.strides and out.size > unbroadcast(out).size:
        raise ValueError("out is a broadcast view, whose elements share their memory")


def unbroadcast(array: Array) -> Array:
    """The array with every repeated axis cut to length 1."""
    if 0 not in array.strides:
        return array
    return array[(*(slice(None) if stride else slice(1) for stride in array.strides), ...)]
