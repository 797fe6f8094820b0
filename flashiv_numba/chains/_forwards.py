"""A forward and a discount for each underlying, root, quote time and expiry."""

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


def _pairs(quotes: pl.DataFrame, clock: pl.Expr) -> tuple[pl.Series, pl.DataFrame]:
    """Each row's group, and the call and put that share each strike of a group."""
    keys = quotes.select(*_CHAIN, clock)
    runs = keys.select(pl.struct(pl.all()).rle_id()).to_series()  # far fewer than rows
    heads = keys.filter(runs.diff().fill_null(1) != 0).with_row_index("group")
    group = heads.select(pl.col("group").min().over(keys.columns)).to_series().gather(runs)
    rows = quotes.select("strike", "kind", "price", mid=MID, spread=pl.col("ask") - pl.col("bid"))
    rows = rows.with_columns(group=group).filter(
        pl.col("strike").is_between(0, np.inf, closed="none")
    )

    def matched(rows: pl.DataFrame, value: str) -> pl.DataFrame:
        rows = rows.filter(pl.col(value).is_between(0, np.inf, closed="none"))
        calls, puts = (
            rows.filter(pl.col("kind") == kind).select(
                "group", "strike", "spread", pl.col(value).alias(kind)
            )
            for kind in ("call", "put")
        )
        if not puts.select(pl.struct("group", "strike").hash().n_unique() == pl.len()).item():
            puts = puts.unique(["group", "strike"], keep="last")
        pairs = calls.join(puts, ["group", "strike"])
        return pairs.select(
            "group", "strike", "call", "put", pl.col("spread") + pl.col("spread_right")
        )

    sided = matched(rows, "mid")
    rest = matched(rows.filter(~pl.col("group").is_in(sided["group"].unique().implode())), "price")
    return group, pl.concat([sided, rest.with_columns(spread=pl.lit(None, pl.Float64))])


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
    near = pairs.group_by("group").agg(
        level=(strike + call - put).bottom_k_by(closest, 5).median(),
        straddle=(call + put).bottom_k_by(closest, 5).median(),
    )
    distance = (strike - pl.col("level")).abs()
    ranked = (
        pairs.join(near, "group")
        .with_columns(distance=distance)
        .sort("group", "distance", "strike")
    )
    rank = pl.int_range(pl.len()).over("group")
    inside = (rank < _FEWEST_PAIRS) | (
        (rank < _MOST_PAIRS) & (distance < _NEAR * pl.col("straddle"))
    )
    chosen = ranked.filter(inside).sort("group", "strike")
    groups, first, row = np.unique(
        chosen["group"].to_numpy(), return_index=True, return_inverse=True
    )
    place = np.arange(chosen.height) - first[row]
    matrices = np.full((4, len(groups), place.max(initial=0) + 1), np.nan)
    matrices[:, row, place] = chosen.select(_parity.Pairs._fields).to_numpy().T
    return groups, _parity.Pairs(*matrices)


def _from_parity(quotes: pl.DataFrame, given_discount: pl.Series) -> pl.DataFrame:
    """The columns forward, discount and american, row for row. Null where there is no sound fit."""
    group, pairs = _snapshots(quotes)
    groups, near = _near_the_money(pairs)
    first = np.unique(group.to_numpy(), return_index=True)
    rows = first[1][np.searchsorted(first[0], groups)]
    years, known = quotes["years"].to_numpy()[rows], given_discount.to_numpy()[rows]
    fits = np.full((3, int(first[0][-1]) + 1), np.nan)
    for start in range(0, len(groups), _BATCH):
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
    if lone := int(((np.isfinite(near.strike).sum(1) == 1) & np.isnan(known) & (years > 0)).sum()):
        note(
            f"{lone:,} expiry(ies) have one pair only, so their discount is taken as 1 "
            "(--rate changes that)"
        )
    return pl.DataFrame(fits, _FITTED, orient="col").fill_nan(None)[group]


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
        fitted = _from_parity(quotes, given)
    else:
        fitted = pl.DataFrame(schema=_FITTED).clear(quotes.height)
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
    if live.height and live["forward"].is_null().all():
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
