"""A Polars Series gives a Series, and an expression gives an expression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._runtime.layout import NO_KIND
from ..call import Call
from ..kinds import Codes, code_of, list_codes
from . import Bound, refuse_out

_SHORT = 2000  # rows: up to here a list is quicker than Polars' own operations


def _kinds(column: pl.Series) -> Any:
    dtype = column.dtype
    if dtype == pl.Boolean and not column.null_count():
        return column.to_numpy()
    if len(column) <= _SHORT or dtype == pl.Object:
        return list_codes(column.to_list(), dtype == pl.String)
    if isinstance(dtype, pl.Categorical | pl.Enum):
        column = column.cast(pl.String)
    codes = np.full(len(column), NO_KIND, np.uint8)
    for distinct in column.unique(maintain_order=True).drop_nulls():
        codes[(column == distinct).fill_null(False).to_numpy()] = code_of(distinct)
    return codes


def _plain(name: str, value: Any) -> Any:
    if not isinstance(value, pl.Series):
        return value
    if name == "kind":
        return Codes(_kinds(value))
    dtype = value.dtype
    if dtype.is_float():
        return value.to_numpy()
    if dtype.is_decimal():  # through text, since Polars' own division rounds twice
        value = value.cast(pl.String)
    elif not (dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)):
        raise TypeError(f"{name} must be a column of real numbers, but has type {dtype}")
    return value.cast(pl.Float64).to_numpy()


def _expressions(call: Call, values: Sequence[Any]) -> list[pl.Expr]:
    bound, columns = Bound.leaving(call, values, lambda value: isinstance(value, pl.Expr))
    bound.require_scalars("a Polars expression")
    fields = {n: pl.UInt8 if t is np.uint8 else pl.Float64 for n, t in call.outputs.items()}

    def batch(rows: pl.Series) -> pl.Series:
        return pl.DataFrame(bound(*rows.struct.unnest())).to_struct()

    # Polars may run an elementwise function before a filter, on rows that the query removes.
    silent = call.on_error == "ignore" and "kind" not in bound.free
    packed = pl.struct([column.alias(str(n)) for n, column in enumerate(columns)])
    solved = packed.map_batches(batch, return_dtype=pl.Struct(fields), is_elementwise=silent)
    return [solved.struct.field(name) for name in fields]


def apply(call: Call, values: Sequence[Any], out: Any) -> list[Any]:
    if any(isinstance(value, pl.Expr) for value in values):
        refuse_out(out, "a Polars expression")
        return _expressions(call, values)
    plain = [_plain(name, value) for name, value in zip(call.inputs, values, strict=True)]
    results = call.run(plain, out)
    if results[0].ndim != 1:
        raise ValueError(f"the inputs broadcast to shape {results[0].shape}, which is no Series")
    return [pl.Series(name, result) for name, result in zip(call.outputs, results, strict=True)]
