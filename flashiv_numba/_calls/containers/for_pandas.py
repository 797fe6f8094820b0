"""pandas in, pandas out, on one shared index."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.layout import NO_KIND
from ..arguments import real_array, unwrapped
from ..call import Call
from ..kinds import Codes, kind_codes, list_codes

_SHORT = 500  # rows: up to here a list is quicker than pandas' own operations
_LABELLED = pd.Series, pd.DataFrame
_COLUMNS = pd.Series, pd.Index, pd.api.extensions.ExtensionArray


def _column(name: str, column: Any) -> Any:
    """A Series, an Index or an extension array as NumPy, with its nulls marked."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return np.asarray(getattr(column, "values", column))
    column = getattr(column, "array", column)
    if name == "kind" and len(column) <= _SHORT:
        in_arrow = getattr(dtype, "storage", "") == "pyarrow"
        values = unwrapped(column.__arrow_array__()) if in_arrow else np.asarray(column, object)
        return Codes(list_codes(values.tolist(), dtype.type is str))
    if name == "kind":
        positions, distinct = pd.factorize(column)
        codes = kind_codes(np.asarray(distinct, object))
        return Codes(np.append(codes, np.uint8(NO_KIND))[positions])
    if dtype.kind in "fiub":
        return column.to_numpy(np.float64, na_value=np.nan)
    return real_array(name, np.asarray(column, object))


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        columns = [_column(name, column) for _, column in value.items()]
        if not columns:
            return np.empty(value.shape)
        if name == "kind":
            return Codes(np.column_stack([kind_codes(column) for column in columns]))
        return np.column_stack([real_array(name, column) for column in columns])
    return _column(name, value) if isinstance(value, _COLUMNS) else value


def _model(labelled: dict[str, Any]) -> Any:
    """The input whose labels the result takes. A Series runs along a data frame's columns."""
    frames = [name for name, value in labelled.items() if isinstance(value, pd.DataFrame)]
    first = next(iter(frames or labelled))
    model = labelled[first]
    axes = model.axes[::-1]
    for name, value in labelled.items():
        for mine, theirs in zip(value.axes[::-1], axes, strict=False):
            if mine is not theirs and not mine.equals(theirs):
                what = "index" if theirs is model.index else "columns"
                raise ValueError(
                    f"the labels of {name} differ from the {what} of {first}: "
                    "align them first, or pass .to_numpy() to match rows by position"
                )
    return model


def apply(call: Call, values: Sequence[Any], out: Any) -> list[Any]:
    named = dict(zip(call.inputs, values, strict=True))
    plain = [_plain(name, value) for name, value in named.items()]
    labelled = {n: v for n, v in named.items() if isinstance(v, _LABELLED)}
    if not labelled:
        return call.run(plain, out)
    model = _model(labelled)
    results = zip(call.outputs, call.run(plain, out, model.index, model.shape), strict=True)
    if model.ndim == 2:
        return [pd.DataFrame(r, model.index, model.columns, copy=False) for _, r in results]
    return [pd.Series(result, model.index, name=name, copy=False) for name, result in results]
