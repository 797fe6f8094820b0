"""Which rows share a forward, and the call and the put at each of their strikes."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

Array = Any
_CHAIN = ("underlying", "root", "maturity")
_TIME, _PRICE = pl.col("quote_time"), pl.col("price")
_SAME_PRICE = 0.005  # relative: two rows of one contract that differ by less are copies


class Ladder(NamedTuple):
    """The calls or the puts that have a price, by group and strike: the tightest row of each."""

    key: Array  # ascending, and equal for one strike of one group
    group: Array
    strike: Array
    price: Array
    spread: Array
    row: Array
    clashes: Array  # the groups of rows that repeat a contract at another price


class Groups(NamedTuple):
    """A group is one underlying, root and expiry, at one time."""

    number: Array  # of each row's
    first: Array  # the first row of each
    expiries: pl.DataFrame  # those rows, with their `clock`
    calls: Ladder
    puts: Ladder
    pairs: pl.DataFrame  # group, strike, call, put, and their two spreads added
    widened: str = ""  # "minute" or "day", if times had to be rounded for rows to pair


def numbered(keys: pl.DataFrame) -> pl.Series:
    """0, 1, 2 and so on for each distinct row of `keys`, in order of appearance."""
    varying = [column for column in keys if column.null_count() < len(column)]
    changes = (pl.col(column.name).ne_missing(pl.col(column.name).shift()) for column in varying)
    starts = keys.select(pl.any_horizontal(pl.int_range(pl.len()) == 0, *changes)).to_series()
    heads = keys.filter(starts).with_row_index("group")  # far fewer than rows
    first = heads.select(pl.col("group").min().over(keys.columns).rank("dense") - 1).to_series()
    return first.gather(starts.cum_sum() - 1)


def first_rows(numbers: Array) -> Array:
    """The first row of each group, whose numbers are in order of appearance."""
    starts = np.flatnonzero(np.append(len(numbers) > 0, numbers[1:] != numbers[:-1]))
    return starts[np.diff(np.maximum.accumulate(numbers[starts].astype(np.int64)), prepend=-1) > 0]


def _ladder(quotes: pl.DataFrame, number: Array, columns: pl.DataFrame, kind: str) -> Ladder:
    rows = columns.select((pl.col("usable") & (pl.col("kind") == kind)).arg_true())
    row = rows.to_series().to_numpy()
    # Positive floats order as their bits do.
    key = columns["strike"].to_numpy().take(row).view(np.int64) >> 27
    key |= number.take(row).astype(np.int64) << 36
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable")
        key, row = key.take(order), row.take(order)
    price, spread = (columns[name].to_numpy() for name in ("price", "spread"))
    clashes = np.empty(0, np.int64)
    if (again := key[1:] == key[:-1]).any():
        one, other = row[:-1][again], row[1:][again]
        clash = np.abs(price[other] - price[one]) > _SAME_PRICE * price[one]
        for name in {"quote_time", "symbol"} & set(quotes.columns):  # a symbol may name an exchange
            clash &= quotes[name].gather(one).eq_missing(quotes[name].gather(other)).to_numpy()
        clashes, order = number[one[clash]], np.lexsort((price[row], spread[row], key))
        best = order[np.append(True, ~again)]
        key, row = key[best], row[best]
    strike = columns["strike"].to_numpy()
    group, strike, price, spread = (values.take(row) for values in (number, strike, price, spread))
    return Ladder(key, group, strike, price, spread, row, clashes)


def _pairs(calls: Ladder, puts: Ladder) -> pl.DataFrame:
    # Both lists of keys ascend, so a stable sort merges them, and sets each pair side by side.
    keys = np.concatenate([calls.key, puts.key])
    order = np.argsort(keys, kind="stable")
    at = np.flatnonzero(np.diff(keys.take(order)) == 0)
    call, put = order.take(at), order.take(at + 1) - len(calls.key)
    found = {
        "group": calls.group.take(call),
        "strike": calls.strike.take(call),
        "call": calls.price.take(call),
        "put": puts.price.take(put),
        "spread": calls.spread.take(call) + puts.spread.take(put),
    }
    return pl.DataFrame(found).filter(pl.col("call") > 0, pl.col("put") > 0)


def by_clock(quotes: pl.DataFrame, clock: pl.Expr | pl.Series) -> Groups:
    quotes = quotes.with_columns(clock=clock)
    number = numbered(quotes.select(*_CHAIN, "clock")).to_numpy()
    bid, ask = pl.col("bid"), pl.col("ask")
    columns = quotes.select(
        "kind",
        pl.col("strike", "price").cast(pl.Float64).fill_null(np.nan),
        spread=pl.when(_PRICE.is_between(bid, ask)).then(ask - bid).otherwise(np.nan),
        usable=pl.col("strike").is_between(0, np.inf, "none") & _PRICE.is_finite(),
    ).rechunk()
    calls, puts = (_ladder(quotes, number, columns, kind) for kind in ("call", "put"))
    first = first_rows(number)
    return Groups(number, first, quotes[first], calls, puts, _pairs(calls, puts))


def grouped(quotes: pl.DataFrame) -> Groups:
    """By the exact quote time, but for a root's day on which few rows share one."""
    found = by_clock(quotes, _TIME)
    day = numbered(found.expiries.select("underlying", "root", _TIME.dt.date())).to_numpy()
    if (
        not len(day)
        or found.expiries.select("underlying", "root", _TIME).n_unique() == day.max() + 1
    ):
        return found
    day = day[found.number]
    rows, clock = np.bincount(day), quotes["quote_time"]

    def pairs(groups: Groups) -> Array:
        days = day[groups.first][groups.pairs["group"].to_numpy()]
        return np.bincount(days, minlength=len(rows))

    for span, word in ("1m", "minute"), ("1d", "day"):
        if not (thin := 4 * pairs(found) <= rows).any():
            break
        wider = quotes["quote_time"].dt.truncate(span)
        if (better := thin & (pairs(by_clock(quotes, wider)) > 2 * pairs(found))).any():
            clock = wider.zip_with(pl.Series(better[day]), clock)
            found = by_clock(quotes, clock)._replace(widened=word)
    return found


def median(values: Array) -> Array:
    """Along the last axis, which stays, skipping NaN. Much quicker than `nanmedian`."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(values == values, axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(n // 2, 0), -1) for n in (count - 1, count))
    return (low + high) / 2
