"""Check array arguments, and cut them into flat float64 slabs without expanding a broadcast."""

import decimal
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

FLOAT = np.dtype(np.float64)
SLAB = 1 << 17  # rows converted at a time
_UNREAL = {
    "c": "complex",
    "M": "a date",
    "m": "a time delta",
    "U": "text",
    "S": "text",
    "T": "text",
}


def is_null(value: Any) -> bool:
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def _refuse(name: str, what: str) -> TypeError:
    advice = "; give it in years, such as days / 365" if name == "expiry" else ""
    return TypeError(f"{name} must be a real number or an array of them, but is {what}{advice}")


def _real(name: str, value: Any) -> float:
    if is_null(value):
        return math.nan
    if isinstance(value, np.timedelta64) or not isinstance(value, numbers.Real | decimal.Decimal):
        raise _refuse(name, f"of type {type(value).__name__} ({value!r})")
    return float(value)


def as_array(name: str, value: Any, dtype: Any = None) -> Array:
    try:
        return np.asarray(value, dtype)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def real_array(name: str, value: Any) -> Array:
    """`value` as an array of any real type, with NaN for what is masked or null."""
    array = as_array(name, value)
    if array.dtype.kind not in "fiubO":
        raise _refuse(name, f"{_UNREAL.get(array.dtype.kind, 'of another type')} ({array.dtype})")
    if np.ma.is_masked(value):
        array = np.where(value.mask, np.float64("nan"), array)
    if array.dtype.kind == "O":
        return np.array([_real(name, item) for item in array.flat], FLOAT).reshape(array.shape)
    return array


def common_shape(arrays: Mapping[str, Any]) -> Shape:
    shapes = {array.shape for array in arrays.values()} - {()}
    try:
        return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    except ValueError:
        listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.shape)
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
    if out.size and any(step == 0 and n > 1 for step, n in zip(out.strides, shape, strict=True)):
        raise ValueError("out is a broadcast view, whose elements share their memory")


def unbroadcast(array: Array) -> Array:
    """The array with every repeated axis cut to length 1."""
    return array[(*(slice(None) if stride else slice(1) for stride in array.strides), ...)]


def clear_of(out: Array, array: Array) -> Array:
    """`array`, or a copy if writing `out` would change a row that is still to be read."""
    if array is out or not np.may_share_memory(array, out):
        return array
    if array.__array_interface__ == out.__array_interface__:
        return array
    return np.broadcast_to(unbroadcast(array).copy(), array.shape)


def flat_view(array: Array, shape: Shape, dtype: Any) -> Array | None:
    """The array as the driver reads it, if that takes no copy of more than one element."""
    if array.size == 1:
        return np.asarray(array, dtype).reshape(1)
    if array.shape != shape or array.dtype != dtype or not array.flags.aligned:
        return None
    if array.ndim == 1:
        return array
    return array.reshape(-1) if array.flags.c_contiguous else None


def flatten(array: Array, shape: Shape, index: tuple[Any, ...], dtype: Any) -> Array:
    """One slab of an input, copied only if it has to be."""
    slab = np.broadcast_to(array, shape)[index]
    view = flat_view(slab if any(slab.strides) else unbroadcast(slab), slab.shape, dtype)
    return np.array(slab, dtype, order="C").reshape(-1) if view is None else view


def slabs(shape: Shape) -> Iterator[tuple[Any, ...]]:
    """Indexes that cover a shape in C order, at most SLAB elements at a time."""
    axis = next(n for n in range(len(shape)) if math.prod(shape[n + 1 :]) <= SLAB)
    step = SLAB // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
