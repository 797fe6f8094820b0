"""xarray broadcasts by name and keeps coordinates, which have to agree exactly."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ..call import Call
from . import Bound, refuse_out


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
        *arrays,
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
