"""Which rows share a forward, and the call and the put at each of their strikes."""

import numpy as np
import polars as pl

from ._messages import note

CHAIN = ("underlying", "root", "maturity")
_BID, _ASK, _PRICE = pl.col("bid"), pl.col("ask"), pl.col("price")


def numbered(keys: pl.DataFrame) -> pl.Series:
    """0, 1, 2 and so on for each distinct row of `keys`, in order of appearance."""
    varying = [column for column in keys if column.null_count() < len(column)]
    changes = (pl.col(column.name).ne_missing(pl.col(column.name).shift()) for column in varying)
    starts = keys.select(pl.any_horizontal(pl.int_range(pl.len()) == 0, *changes)).to_series()
    heads = keys.filter(starts).with_row_index("group")  # far fewer than rows
    first = heads.select(pl.col("group").min().over(keys.columns).rank("dense") - 1).to_series()
    return first.gather(starts.cum_sum() - 1)


def _pairs(quotes: pl.DataFrame, clock: pl.Expr) -> tuple[pl.Series, pl.DataFrame]:
    """Each row's group, and a call and a put for each strike with both, by group and strike."""
    groups = numbered(quotes.select(*CHAIN, clock))
    group, strike, kind = map(pl.col, ("group", "strike", "kind"))
    spread = pl.when(_PRICE.is_between(_BID, _ASK)).then(_ASK - _BID)
    rows = quotes.select(groups, strike, kind, _PRICE, spread=spread).filter(
        *(n.is_between(0, np.inf, closed="none") for n in (_PRICE, strike)), kind.is_not_null()
    )
    same = group == group.shift()
    if rows.select(((group < group.shift()) | (same & (strike < strike.shift()))).any()).item():
        rows = rows.sort(group, strike, maintain_order=True)
    ends = rows.select((same & (strike == strike.shift()) & (kind != kind.shift())).arg_true())
    second, first = rows[ends.to_series()], rows[ends.to_series() - 1]
    is_call = second["kind"] == "call"
    return groups, second.select(
        group,
        strike,
        call=second["price"].zip_with(is_call, first["price"]),
        put=first["price"].zip_with(is_call, second["price"]),
        spread=first["spread"] + second["spread"],
    ).filter(group.ne_missing(group.shift(-1)) | (strike != strike.shift(-1)))


def snapshots(quotes: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame, pl.Expr]:
    """Groups, pairs and their clock: the exact quote time, unless few rows share one."""
    clock = time = pl.col("quote_time")
    group, pairs = _pairs(quotes, time)
    for span, word in ("1m", "minute"), ("1d", "day"):
        if 4 * pairs.height > quotes.height or quotes["quote_time"].n_unique() == 1:
            break
        wider = _pairs(quotes, time.dt.truncate(span))
        if wider[1].height > 2 * pairs.height:
            (group, pairs), clock = wider, time.dt.truncate(span)
            note(f"calls and puts were paired within the same {word}, since their times differ")
    return group, pairs, clock


def first_rows(group: pl.Series) -> np.ndarray:
    """The first row of each group, whose numbers are in order of appearance."""
    numbers = group.to_numpy()
    starts = np.flatnonzero(np.append(len(numbers) > 0, numbers[1:] != numbers[:-1]))
    return starts[np.diff(np.maximum.accumulate(numbers[starts].astype(int)), prepend=-1) > 0]


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which stays, skipping NaN. Much quicker than `nanmedian`."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(values == values, axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(n // 2, 0), -1) for n in (count - 1, count))
    return (low + high) / 2
