"""A forward and a discount for each underlying, root, quote time and expiry."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from . import _parity
from ._groups import first_rows, snapshots
from ._messages import ChainError, note
from ._reading.quotes import NO_FORWARD

_MOST_PAIRS, _FEWEST_PAIRS = 40, 8
_NEAR = 1.5  # straddles from the forward, which is about 1.2 standard deviations
_BATCH = 2000  # expiries fitted at a time
_FITTED = dict.fromkeys(("forward", "discount", "american"), pl.Float64)
SOURCES = pl.Enum(["given", "parity", "parity, less early exercise", "spot and rate"])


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
    group, pairs, _ = snapshots(quotes)
    groups, near = _near_the_money(pairs)
    rows = first_rows(group)
    fits, rows = np.full((3, len(rows)), np.nan), rows[groups]
    years, known = quotes["years"].to_numpy()[rows], given_discount.to_numpy()[rows]

    def fit(start: int) -> None:
        part = slice(start, start + _BATCH)
        batch = _parity.Pairs(*(matrix[part] for matrix in near))
        forward, discount, american, _ = _parity.fit(batch, np.nan_to_num(years[part]), known[part])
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
