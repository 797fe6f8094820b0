"""A forward and a discount for each underlying, root, quote time and expiry."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from . import _parity
from ._messages import ChainError, note
from ._prices import MID
from ._read import NO_FORWARD

_MOST_PAIRS, _FEWEST_PAIRS = 40, 8
_NEAR = 1.5  # straddles from the forward, which is about 1.2 standard deviations
_BATCH = 2000  # expiries fitted at a time
_CHAIN = ("underlying", "root", "maturity")
_FITTED = dict.fromkeys(("forward", "discount", "american"), pl.Float64)
SOURCES = pl.Enum(["given", "parity", "parity, less early exercise", "spot and rate"])


def _matched(rows: pl.DataFrame, value: str) -> pl.DataFrame:
    """A call and a put for each strike that has both, in order of group and strike."""
    group, strike, kind, price = map(pl.col, ("group", "strike", "kind", value))
    rows = rows.select(group, strike, kind, price, "spread").filter(
        *(n.is_between(0, np.inf, closed="none") for n in (price, strike)), kind.is_not_null()
    )
    same = group == group.shift()
    if rows.select(((group < group.shift()) | (same & (strike < strike.shift()))).any()).item():
        rows = rows.sort(group, strike, maintain_order=True)
    ends = rows.select((same & (strike == strike.shift()) & (kind != kind.shift())).arg_true())
    second, first = rows[ends.to_series()], rows[ends.to_series() - 1]
    is_call = second["kind"] == "call"
    return second.select(
        group,
        strike,
        call=second[value].zip_with(is_call, first[value]),
        put=first[value].zip_with(is_call, second[value]),
        spread=first["spread"] + second["spread"],
    ).filter(group.ne_missing(group.shift(-1)) | (strike != strike.shift(-1)))


def _pairs(quotes: pl.DataFrame, clock: pl.Expr) -> tuple[pl.Series, pl.DataFrame]:
    """Each row's group, and the call and put that share each strike of a group."""
    keys = quotes.select(*_CHAIN, clock)
    runs = keys.select(pl.struct(pl.all()).rle_id()).to_series()  # far fewer than rows
    heads = keys.filter(runs.diff().fill_null(1) != 0).with_row_index("group")
    group = heads.select(pl.col("group").min().over(keys.columns)).to_series().gather(runs)
    rows = quotes.select("strike", "kind", "price", mid=MID, spread=pl.col("ask") - pl.col("bid"))
    rows = rows.with_columns(group=group)

    sided = _matched(rows, "mid")
    rest = _matched(rows.filter(~pl.col("group").is_in(sided["group"].unique().implode())), "price")
    return group, sided.merge_sorted(rest.with_columns(spread=pl.lit(None, pl.Float64)), "group")


def _snapshots(quotes: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """Group by the exact quote time, unless each row has its own and so few pair up."""
    time = pl.col("quote_time")
    group, pairs = _pairs(quotes, time)
    for span, word in ("1m", "minute"), ("1d", "day"):
        if 4 * pairs.height > quotes.height or quotes["quote_time"].n_unique() == 1:
            break
        wider = _pairs(quotes, time.dt.truncate(span))
        if wider[1].height > 2 * pairs.height:
            group, pairs = wider
            note(f"calls and puts were paired within the same {word}, since their times differ")
    return group, pairs


def _near_the_money(pairs: pl.DataFrame) -> tuple[np.ndarray, _parity.Pairs]:
    """The groups, and for each a row of its pairs nearest the money, by strike."""
    call, put, strike = pl.col("call"), pl.col("put"), pl.col("strike")
    closest = (call - put).abs()
    near = pairs.group_by("group", maintain_order=True).agg(
        count=pl.len().cast(pl.Int64),
        level=(strike + call - put).bottom_k_by(closest, 5).median(),
        straddle=(call + put).bottom_k_by(closest, 5).median(),
    )
    groups, count, level, straddle = (column.to_numpy()[:, None] for column in near)
    columns = [pairs[name].to_numpy() for name in _parity.Pairs._fields]
    start, strikes = count.cumsum(0) - count, columns[0]
    below = np.add.reduceat(strikes < np.repeat(level, count[:, 0]), start[:, 0], dtype=int)[
        :, None
    ]
    # The strikes are in order, so the nearest lie in one stretch around the level.
    places = below + np.arange(-_MOST_PAIRS, _MOST_PAIRS)
    distance = np.abs(strikes.take(start + places, mode="clip") - level)
    distance[(places < 0) | (places >= count)] = np.inf
    ranked = np.sort(distance, axis=1)
    reach = np.clip(_NEAR * straddle, ranked[:, [_FEWEST_PAIRS - 1]], ranked[:, [_MOST_PAIRS - 1]])
    inside = (distance <= reach) & (distance < np.inf)
    size = inside.sum(1, keepdims=True)
    steps = np.arange(size.max(initial=1))
    rows = start + places[:, :1] + inside.argmax(1, keepdims=True) + steps
    chosen = (np.where(steps < size, column.take(rows, mode="clip"), np.nan) for column in columns)
    return groups[:, 0], _parity.Pairs(*chosen)


def _from_parity(quotes: pl.DataFrame, given_discount: pl.Series) -> tuple[pl.DataFrame, int]:
    """Forward, discount and american, row for row or null; and how many fits made no sense."""
    group, pairs = _snapshots(quotes)
    groups, near = _near_the_money(pairs)
    rows = np.empty(group.to_numpy().max(initial=0) + 1, int)
    rows[group.to_numpy()] = np.arange(len(group))  # any one row of each group
    fits, rows = np.full((3, len(rows)), np.nan), rows[groups]
    years, known = quotes["years"].to_numpy()[rows], given_discount.to_numpy()[rows]

    def fit(start: int) -> None:
        part = slice(start, start + _BATCH)
        batch = _parity.Pairs(*(matrix[part] for matrix in near))
        forward, discount, american = _parity.fit(batch, np.nan_to_num(years[part]), known[part])
        sound = (
            (forward > 0)
            & (discount > 0.05)
            & (discount < 1.1 + 0.1 * years[part])
            & (years[part] > 0)
        )
        fits[:, groups[part]] = np.where(sound, [forward, discount, american], np.nan)

    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        list(pool.map(fit, range(0, len(groups), _BATCH)))
    if lone := int(((np.isfinite(near.strike).sum(1) == 1) & np.isnan(known) & (years > 0)).sum()):
        note(
            f"{lone:,} expiry(ies) have one pair only, so their discount is taken as 1 "
            "(--rate changes that)"
        )
    senseless = int((np.isnan(fits[0, groups]) & (years > 0)).sum())
    return pl.DataFrame(fits, _FITTED, orient="col").fill_nan(None)[group], senseless


def imply_forwards(quotes: pl.DataFrame) -> pl.DataFrame:
    """Fill in `forward` and `discount`, and say where each came from in `forward_source`.

    A forward that is given stands. Otherwise it is fitted to put-call parity near the money, and
    failing that it comes from the spot and the rate. A discount or a rate that is given stands too.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `read` returns, or some of its rows.

    Raises
    ------
    ChainError
        If no live option can have a forward.
    """
    years, forward, spot = pl.col("years"), pl.col("forward"), pl.col("spot")
    given = quotes.select(pl.col("discount").fill_null((-pl.col("rate") * years).exp())).to_series()
    if given.has_nulls() or quotes["forward"].has_nulls():
        fitted, senseless = _from_parity(quotes, given)
    else:
        fitted, senseless = pl.DataFrame(schema=_FITTED).clear(quotes.height), 0
    parity, discount = pl.lit(fitted["forward"]), pl.lit(given.fill_null(fitted["discount"]))
    carried = spot * (-pl.col("dividend_yield").fill_null(0.0) * years).exp() / pl.lit(given)
    source = (
        pl.when(forward.is_not_null())
        .then(0)
        .when(parity.is_not_null())
        .then(1 + pl.lit(fitted["american"]).cast(pl.Int32))
        .when(carried.is_not_null())
        .then(3)
    )
    result = quotes.with_columns(
        forward=pl.coalesce(forward, parity, carried),
        discount=discount,
        forward_source=pl.lit(pl.Series(SOURCES.categories, dtype=SOURCES)).gather(source),
    )
    live = result.filter(years > 0)
    doubt = (
        f"put-call parity gives no sensible forward for {senseless:,} expiry(ies): "
        "are the strikes and the prices in the same unit?"
    )
    if senseless:
        note(doubt)
    if live.height and live["forward"].is_null().all():
        if senseless:
            raise ChainError(f"{doubt} If so, give --forward, or --spot and --rate")
        has_spot = live["spot"].is_not_null().any()
        raise ChainError(
            NO_FORWARD.replace("--spot and --rate", "--rate to go with the spot")
            if has_spot
            else NO_FORWARD
        )
    if lacking := live["forward"].null_count():
        note(f"{lacking:,} option(s) have no forward: --spot and --rate would give them one")
    if (live["forward"].is_not_null() & live["discount"].is_null()).any():
        note("with no rate and no pairs, a given forward is not discounted (--rate changes that)")
    if ((live["forward_source"] == "spot and rate") & live["dividend_yield"].is_null()).any():
        note("forwards from the spot assume no dividend (--dividend-yield changes that)")
    return result.with_columns(
        pl.when(forward.is_not_null()).then(pl.col("discount").fill_null(1.0)).alias("discount")
    )
