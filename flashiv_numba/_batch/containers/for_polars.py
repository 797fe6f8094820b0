"""A Polars Series gives a Series, and an expression gives an expression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..call import Call
from ..driver import NO_KIND
from ..kinds import Codes, code_of
from . import Bound, refuse_out


def _plain(name: str, value: Any) -> Any:
    if not isinstance(value, pl.Series):
        return value
    if name == "kind":
        if isinstance(value.dtype, pl.Categorical | pl.Enum):
            value = value.cast(pl.String)
        codes = np.full(len(value), NO_KIND, np.uint8)
        for distinct in value.unique(maintain_order=True).drop_nulls():
            codes[(value == distinct).fill_null(False).to_numpy()] = code_of(distinct)
        return Codes(codes)
    if not (value.dtype.is_numeric() or value.dtype in (pl.Boolean, pl.Null)):
        raise TypeError(f"{name} must be a column of real numbers, but has type {value.dtype}")
    return value.cast(pl.Float64).to_numpy()


def _expressions(call: Call, values: Sequence[Any]) -> list[pl.Expr]:
    bound, columns = Bound.leaving(call, values, lambda value: isinstance(value, pl.Expr))
    bound.require_scalars("a Polars expression")
    fields = {n: pl.UInt8 if t is np.uint8 else pl.Float64 for n, t in call.outputs.items()}

    def batch(rows: pl.Series) -> pl.Series:
        return pl.DataFrame(bound(*rows.struct.unnest())).to_struct()

    packed = pl.struct([column.alias(str(n)) for n, column in enumerate(columns)])
    solved = packed.map_batches(batch, return_dtype=pl.Struct(fields), is_elementwise=True)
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
