"""A forward and a discount for each underlying, root, quote time and expiry."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from . import _parity
from ._american import imply_carry
from ._carry import Expiries
from ._exercise import decide
from ._groups import first_rows, numbered, snapshots
from ._messages import ChainError, note
from ._reading import dividends
from ._reading.quotes import NO_FORWARD
from ._reading.symbols import STYLES

_FITTED = (*_parity.Fit._fields, "free_forward", "free_discount")  # free of any given rate
_BATCH = 2000  # expiries fitted at a time
_SOURCES = (
    "given",
    "parity",
    "parity, less early exercise",
    "spot and rate",
    "implied carry",
    "other expiries",
)
GIVEN, PARITY, BENT_PARITY, CARRIED, IMPLIED, BORROWED = range(len(_SOURCES))
# These go last, so that the rest keep their places.
_ADDED = "exercise", dividends.COLUMN, "file_iv"


def _from_parity(expiries: pl.DataFrame, near: _parity.Pairs) -> pl.DataFrame:
    """Each expiry's fit, or nulls. Stale pairs are struck out of `near`."""
    years, known, spot = (expiries[name].to_numpy() for name in ("years", "discount", "spot"))
    count, undecided = np.isfinite(near.strike).sum(1), expiries["exercise"].is_null().to_numpy()
    fits, paired = (
        np.full((len(_FITTED), len(years)), np.nan),
        np.flatnonzero((count > 0) & (years > 0)),
    )

    def fit(start: int) -> None:
        part = paired[start : start + _BATCH]
        pairs = near.rows(part)
        found = free = _parity.fit(pairs, years[part], known[part])
        if (np.isfinite(known) & undecided)[part].any():  # a wrong rate must not look like a bend
            free = _parity.fit(pairs, years[part], np.full(len(part), np.nan))
        sound = (
            (found.forward > 0)
            & (found.discount > 0.05)
            & (found.discount < 1.1 + 0.1 * years[part])
        )
        fits[:3, part], fits[3:, part] = np.where(sound, found[:3], np.nan), (*free[3:], *free[:2])

    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        list(pool.map(fit, range(0, len(paired), _BATCH)))
    senseless = np.isnan(fits[0]) & (count > 0) & (years > 0)
    # A few pairs, all far out, that put the forward far from the spot are stale.
    balance = np.fmax.reduce(np.minimum(near.call, near.put) / np.maximum(near.call, near.put), 1)
    stale = (count < 6) & (balance < 0.05) & (np.abs(np.log(fits[0] / spot)) > 0.02 + 0.1 * years)
    if stale.any():
        note(f"{stale.sum():,} expiry(ies) have only stale pairs, far out, which are not used")
        for matrix in fits.T, *near:
            matrix[stale] = np.nan
    lone = (count == 1) & np.isnan(known) & (years > 0) & ~stale
    table = pl.DataFrame(dict(zip(_FITTED, fits, strict=True))).fill_nan(None)
    return table.with_columns(lone=lone, senseless=senseless)


def _european(quotes: pl.DataFrame, fitted: pl.DataFrame) -> pl.DataFrame:
    """Forward, discount and source. Both frames have the same rows, and `discount` has the rate."""
    forward, given = pl.col("forward"), pl.col("discount")
    parity = pl.lit(fitted["forward"])
    carried = (
        pl.col("spot") * (-pl.col("dividend_yield").fill_null(0.0) * pl.col("years")).exp() / given
    )
    in_coin = pl.col("from_parity") if "from_parity" in quotes.columns else pl.lit(False)
    source = (
        pl.when(forward.is_not_null())
        .then(in_coin.cast(pl.Int32) * PARITY)
        .when(parity.is_not_null())
        .then(PARITY + pl.lit(fitted["bent"]).cast(pl.Int32))
        .when(carried.is_not_null())
        .then(CARRIED)
    )
    return quotes.with_columns(
        forward=pl.coalesce(forward, parity, carried),
        discount=given.fill_null(fitted["discount"]),
        forward_source=source,
    )


def _american(
    expiries: pl.DataFrame, market: Any, start: pl.Series, near: _parity.Pairs, may_be_future: Any
) -> pl.DataFrame:
    """The columns that the American fit replaces, for these expiries."""
    rate = -pl.col("discount").log() / pl.col("years")
    given = expiries.select(
        "years", "spot", "forward", rate, "dividend_yield", start.alias("start")
    )
    found = imply_carry(
        expiries, Expiries(market, *(c.to_numpy() for c in given)), near, may_be_future
    )
    source = (
        pl.when(expiries["forward"].is_not_null())
        .then(GIVEN)
        .when("borrowed")
        .then(BORROWED)
        .when(pl.Series(np.isfinite(near.strike).any(1)) & expiries["dividend_yield"].is_null())
        .then(IMPLIED)
        .when(pl.col("forward").is_not_null())
        .then(CARRIED)
    )
    discount = (-pl.col("rate") * expiries["years"]).exp()
    return found.select(
        "spot", "forward", "rate", "dividend_yield", discount=discount, forward_source=source
    )


def _account_for(result: pl.DataFrame, senseless: int, assumed_no_yield: bool) -> None:
    live = result.select("forward", "discount", "spot").filter(result["years"] > 0)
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
    if assumed_no_yield:
        note("forwards from the spot assume no dividend (--dividend-yield changes that)")


def imply_forwards(quotes: pl.DataFrame) -> pl.DataFrame:
    """Fill in `forward` and `discount`, and say where each came from in `forward_source`.

    A forward that is given stands. Otherwise it is fitted to put-call parity near the money, and
    failing that it comes from the spot and the rate. A discount or a rate that is given stands too.
    This step also settles `exercise` where `read` left it open. For American options it fits the
    `spot`, the `rate` and the `dividend_yield` too, so that calls and puts agree on the volatility.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `read` returns, or some of its rows.

    Raises
    ------
    ChainError
        If no live option can have a forward.
    """
    years, forward = pl.col("years"), pl.col("forward")
    stated = pl.col("exercise") if "exercise" in quotes.columns else pl.lit(None)
    quotes = quotes.with_columns(exercise=stated.cast(STYLES))
    quotes = quotes.with_columns(pl.col("discount").fill_null((-pl.col("rate") * years).exp()))
    group, pairs, clock = snapshots(quotes)
    expiries = quotes[first_rows(group)]
    near = _parity.near_the_money(pairs, expiries.height)
    fitted = _from_parity(expiries, near)
    result = _european(quotes, fitted.select("forward", "discount", "bent")[group])

    market = numbered(expiries.select("underlying", "root", clock)).to_numpy()
    early = np.zeros(expiries.height, bool)
    if not (expiries["exercise"] == "european").fill_null(False).all():
        tried = _european(expiries, fitted).with_columns(fitted["bend"], fitted["steep"])
        tried = tried.with_columns(
            fitted[f"free_{n}"].fill_null(tried[n]).alias(n) for n in ("forward", "discount")
        )
        early, may_be_future = decide(quotes, group.to_numpy(), tried, market)
    styles = pl.Series(STYLES.categories, dtype=STYLES).gather(early.astype(int))
    result = result.with_columns(exercise=styles.gather(group))
    if (live := early & (expiries["years"].to_numpy() > 0)).any():
        found = _american(
            expiries.filter(live),
            market[live],
            fitted["forward"].filter(live),
            near.rows(live),
            may_be_future[live],
        )
        rows = found[pl.Series(np.maximum(live.cumsum() - 1, 0)).gather(group)]
        is_live = pl.Series(live).gather(group)
        result = result.with_columns(
            pl.when(is_live).then(c).otherwise(c.name).alias(c.name) for c in rows
        )
    if lone := (fitted["lone"].to_numpy() & ~early).sum():
        note(
            f"{lone:,} expiry(ies) have one pair only, so their discount is taken as 1 "
            "(--rate changes that)"
        )

    source, senseless = pl.col("forward_source"), (fitted["senseless"].to_numpy() & ~early).sum()
    plain = result.select((source == CARRIED) & (years > 0) & quotes["dividend_yield"].is_null())
    _account_for(
        result, senseless, plain.to_series().any() and dividends.COLUMN not in quotes.columns
    )
    added = [name for name in _ADDED if name in result.columns]
    return result.with_columns(
        pl.when(forward.is_not_null()).then(pl.col("discount").fill_null(1.0)).alias("discount"),
        forward_source=pl.lit(pl.Series(_SOURCES, dtype=pl.Enum(_SOURCES))).gather(source),
    ).select(pl.exclude(*added, "from_parity"), *added)
