"""Dask data frame columns stay lazy, and run a partition at a time."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from ..call import Call
from . import Bound, refuse_out


def _partition(bound: Bound, *columns: pd.Series) -> pd.DataFrame:
    results = bound(*columns)
    return pd.DataFrame({result.name: result.to_numpy() for result in results}, results[0].index)


def apply(call: Call, values: Sequence[Any], out: Any) -> list[Any]:
    refuse_out(out, "Dask")
    call = call._replace(threads=call.threads or 1)  # Dask's workers are the parallelism
    bound, columns = Bound.leaving(call, values, lambda value: isinstance(value, dd.Series))
    bound.require_scalars("a Dask column")
    if len({column.divisions for column in columns}) > 1:
        raise ValueError(
            "the Dask columns are partitioned differently: put them in one frame first"
        )
    function = partial(_partition, bound)
    meta = function(*(column._meta for column in columns))  # a wrong type is an error now
    solved = dd.map_partitions(function, *columns, meta=meta, enforce_metadata=False)
    return [solved[name] for name in call.outputs]
