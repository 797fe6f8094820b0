"""xarray broadcasts by name and keeps coordinates, which have to agree exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..call import Call
from . import Bound, refuse_out


def _broadcastable(array: Any) -> Any:
    """A pandas extension array has one dimension only, so it goes to NumPy as objects."""
    if isinstance(array, xr.Dataset):
        return array.map(_broadcastable)
    if isinstance(array.dtype, np.dtype):
        return array
    plain = xr.Variable(array.dims, np.asarray(array.data, object))
    return plain if isinstance(array, xr.Variable) else xr.DataArray(plain, array.coords)


def apply(call: Call, values: Sequence[Any], out: Any) -> list[Any]:
    refuse_out(out, "xarray")
    labelled = xr.DataArray | xr.Variable | xr.Dataset
    bound, arrays = Bound.leaving(call, values, lambda value: isinstance(value, labelled))
    count = len(call.outputs)

    def function(*data: Any) -> Any:
        results = bound(*data)
        return tuple(results) if count > 1 else results[0]

    results = xr.apply_ufunc(
        function,
        *map(_broadcastable, arrays),
        output_core_dims=[()] * count,
        join="exact",
        dask="allowed",
        keep_attrs="drop_conflicts",  # for those of the coordinates
    )
    results = list(results) if count > 1 else [results]
    for name, result in zip(call.outputs, results, strict=True):
        result.attrs = {}  # the units of a price are not those of its volatility
        if isinstance(result, xr.DataArray):
            result.name = name
    return results
