"""Dask arrays stay lazy, and run a chunk at a time."""

import operator
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from ..arguments import common_shape, unwrapped
from ..call import Call
from . import Bound, refuse_out


def apply(call: Call, values: Sequence[Any], out: Any) -> list[Any]:
    refuse_out(out, "Dask")
    call = call._replace(threads=call.threads or 1)  # Dask's workers are the parallelism
    bound, given = Bound.leaving(call, values, lambda v: isinstance(v, da.Array) or np.ndim(v) > 0)
    given = [value if isinstance(value, da.Array) else unwrapped(value) for value in given]
    # A list is left to NumPy's reading only if it holds numbers: see `kind_codes`.
    arrays = [
        da.asanyarray(
            np.array(value, object) if name == "kind" and isinstance(value, list | tuple) else value
        )
        for name, value in zip(bound.free, given, strict=True)
    ]
    if not any(np.isnan(array.size) for array in arrays):
        hollow = [np.broadcast_to(0, array.shape) for array in arrays]
        common_shape(dict(zip(bound.free, hollow, strict=True)))
    bound(
        *(np.empty(0, array.dtype) for array in arrays)
    )  # a wrong type is an error now, not later
    axes = tuple(range(max(array.ndim for array in arrays)))
    pairs = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
    empty = (0,) * len(axes)
    solved = da.blockwise(bound, axes, *pairs, meta=np.empty(empty), token=call.name)
    return [
        solved.map_blocks(operator.getitem, n, meta=np.empty(empty, dtype), dtype=dtype)
        for n, dtype in enumerate(call.outputs.values())
    ]
