"""Fill in the spot, forward and rate of each American expiry: as given, as implied, or borrowed."""

from typing import Any

import numpy as np
import polars as pl

from . import _carry
from ._carry import Carry, Expiries
from ._messages import note
from ._parity import Pairs
from ._reading import dividends
from ._stock import Schedule, by_schedule, forward_of, growth_of

Array = Any
_BATCH = 4000  # expiries, in whole markets


def _best_fit(
    given: Expiries, pairs: Pairs, may_be_future: Array, schedule: Schedule
) -> tuple[Carry, Array]:
    """A forward with no spot is a future. With neither, a future wins if it fits clearly better."""
    future = np.isnan(given.spot) & np.isfinite(given.forward) & (schedule is None)
    found = _carry.fit(given, pairs, future, schedule)
    unsure = may_be_future & np.isnan(given.spot) & np.isnan(given.dividend_yield) & ~future
    if unsure.any():
        part, some = given.rows(unsure), pairs.rows(unsure)
        other = _carry.fit(part, some, np.ones(unsure.sum(), bool), None)
        gain = found.misfit[unsure] - other.misfit
        known = np.isfinite(gain)
        better = np.bincount(part.market, np.where(known, gain - 0.15, 0))[part.market] > 0
        future[unsure] = better
        for ours, theirs in zip(found, other, strict=True):
            ours[unsure] = np.where(better, theirs, ours[unsure])
    return found, future


def _borrowed(
    given: Expiries, found: Carry, future: Array, schedule: Schedule
) -> tuple[Carry, Array]:
    """An expiry with no pairs takes the yield of its neighbours, and failing them the given one."""
    lacking, years = np.isnan(found.forward) & ~future, given.years
    yields = found.rate - growth_of(found.spot, found.forward, years, schedule)
    known, borrowed = np.isfinite(yields), np.zeros(len(years), bool)
    for market in np.intersect1d(given.market[lacking], given.market[known]):
        sources = np.flatnonzero(known & (given.market == market))
        sources, own = sources[np.argsort(years[sources])], lacking & (given.market == market)
        paid = np.interp(years[own], [0, *years[sources]], [0, *(yields * years)[sources]])
        yields[own], borrowed[own] = paid / np.minimum(years[own], years[sources[-1]]), True
    # With no pairs at all, nothing has implied the rate.
    rate = np.where(lacking & ~borrowed, given.rate, found.rate)
    yields = np.where(borrowed, yields, np.nan_to_num(given.dividend_yield))
    carried = forward_of(found.spot, rate - yields, years, schedule)
    return found._replace(forward=np.where(lacking, carried, found.forward), rate=rate), borrowed


def _tell(given: Expiries, found: pl.DataFrame, in_cash: bool) -> None:
    spot, future, doubt = (found[name].to_numpy() for name in ("spot", "future", "rate_doubt"))
    if future.any():
        note("the underlying is taken to be each expiry's future (--spot changes that)")
    implied = np.isfinite(spot) & ~future & (spot != given.spot)
    for rows, words in (np.isnan(given.spot), "is"), (np.isfinite(given.spot), "stale"):
        if (rows := rows & implied).any():
            first, markets = rows.argmax(), len(set(given.market[rows]))
            start = (
                "the spot"
                if words == "is"
                else f"the stated spot of {given.spot[first]:g} looks stale, so the spot"
            )
            more = f", and likewise in {markets - 1:,} more market(s)" * (markets > 1)
            note(f"{start} is {spot[first]:.6g}, from the nearest expiries{more}")
    paying = found["dividend_yield"].to_numpy() * given.years > 0.005
    if (paying & ~future & np.isnan(given.dividend_yield)).any() and not in_cash:
        note("if the yield is paid in cash, vols are a little high: --cash-dividend mends that")
    if (doubt > 0.015).any():
        note("the pairs say too little of the rate, so it stays near 3 %: give --rate")
    if count := found["borrowed"].sum():
        note(f"{count:,} expiry(ies) have no pairs, and take the yield of their neighbours")


def imply_carry(
    expiries: pl.DataFrame, given: Expiries, pairs: Pairs, may_be_future: Array
) -> pl.DataFrame:
    """A row for each expiry: spot, forward, rate, dividend_yield, and whether it is `borrowed`."""
    parts = []
    for places, schedule in by_schedule(expiries):
        places = places[np.argsort(given.market[places], kind="stable")]
        markets = given.market[places]
        starts = np.unique(np.searchsorted(markets, markets[::_BATCH]))
        for rows in np.split(places, starts[1:]):
            part, some = given.rows(rows), pairs.rows(rows)
            with np.errstate(all="ignore"):
                found, future = _best_fit(part, some, may_be_future[rows], schedule)
                found, borrowed = _borrowed(part, found, future, schedule)
                yields = found.rate - growth_of(found.spot, found.forward, part.years, schedule)
            more = {"dividend_yield": yields, "future": future, "borrowed": borrowed, "place": rows}
            parts.append(pl.DataFrame(found._asdict() | more))
    whole = pl.concat(parts).sort("place")
    _tell(given, whole, dividends.COLUMN in expiries.columns)
    return whole.fill_nan(None)
