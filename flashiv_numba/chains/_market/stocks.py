"""The spot, forward, rate and dividends of each American expiry: as given, implied, or borrowed."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._columns import DIVIDENDS
from .._groups import median
from .._messages import note, printable, warn
from . import carry
from .carry import Carry, Expiries
from .curves import USUAL_RATE, rate_shapes
from .dividends import IMPLIED, Dividend, as_text, days_of, schedules
from .inference import Verdict, explain
from .parity import Pairs
from .plans import BORROW, LEVEL, SPOT, Judge, Plan

Array = Any
_BATCH = 4000  # expiries, in whole markets
_IN_SIGHT = 0.006  # a year: a smaller payout is left to a yield
# The worst error of a yield that stands for quarterly cash, in volatility, for each 1.00 of it.
_COST_OF_A_YIELD = 0.5
# For each family and root: the week of its last market, that market's day, and its best dividends.
Memory = dict[Any, tuple[Any, float, Plan | None]]


class Stocks(NamedTuple):
    """Expiries, with all that is known of them and their fit. A `future` is its own spot."""

    table: pl.DataFrame
    given: Expiries
    pairs: Pairs
    future: Array
    found: Carry

    def rows(self, chosen: Array) -> "Stocks":
        found = Carry(*(column[chosen] for column in self.found))
        parts = self.given.rows(chosen), self.pairs.rows(chosen), self.future[chosen]
        return Stocks(self.table[np.arange(len(self.future))[chosen]], *parts, found)


def _fit(table: pl.DataFrame, given: Expiries, pairs: Pairs, future: Array) -> Carry:
    order, paid = np.argsort(given.market, kind="stable"), schedules(table)
    starts = np.unique(np.searchsorted(given.market[order], given.market[order][::_BATCH]))
    parts = [
        carry.fit(given.rows(rows), pairs.rows(rows), future[rows], paid.rows(rows))
        for rows in np.split(order, starts[1:])
    ]
    return Carry(*(np.concatenate(part)[np.argsort(order)] for part in zip(*parts, strict=True)))


def _refit(stocks: Stocks, chosen: Array, taken: Any = None) -> None:
    """Fit some markets again, in place. `taken` may say which of their new rows to keep."""
    part = stocks.rows(chosen)
    again = _fit(*part[:4])
    keep = taken(part, again) if taken else slice(None)
    for ours, theirs in zip(stocks.found, again, strict=True):
        ours[np.flatnonzero(chosen)[keep]] = theirs[keep]


def fit(table: pl.DataFrame, market: Array, start: Array, pairs: Pairs, flags: set[str]) -> Stocks:
    """With a yield for each expiry. `table` also says which `may_be_future`, and which `is_stock`.

    A forward with no spot is a future, and with neither it is a stock, unless the other fits
    clearly better.
    """
    rate = -pl.col("discount").log() / pl.col("years")
    years, spot, forward, rates, yields = (
        column.to_numpy().copy()
        for column in table.select("years", "spot", "forward", rate, "dividend_yield")
    )
    market, unknown = np.unique(market, return_inverse=True)[1], np.full(len(years), np.nan)
    spots = (spot, unknown.copy()) if "spot" in flags else (unknown.copy(), spot)
    payouts = (yields, unknown.copy()) if "dividend_yield" in flags else (unknown, yields)
    given = Expiries(
        market,
        years,
        spots[0],
        forward,
        rates,
        payouts[0],
        spots[1],
        payouts[1],
        start.copy(),
        np.full(len(years), np.nan),
    )
    plain = np.isnan(spot) & ~schedules(table).paying
    future = plain & np.isfinite(forward)
    stocks = Stocks(table, given, pairs, future, _fit(table, given, pairs, future))
    is_stock, may_be_future = (table[name].to_numpy() for name in ("is_stock", "may_be_future"))
    unsure = np.where(future, is_stock, may_be_future & np.isnan(yields)) & plain
    if unsure.any():

        def taken(part: Stocks, other: Carry) -> Array:
            gain = np.nan_to_num(
                part.found.misfit - other.misfit - np.where(is_stock & ~future, 0.7, 0.15)[unsure]
            )
            better = np.bincount(part.given.market, gain)[part.given.market] > 0
            future[unsure] ^= better
            return better

        _refit(stocks._replace(future=future ^ unsure), unsure, taken)
    return stocks


def _yields(stocks: Stocks) -> Array:
    found = stocks.found
    return found.rate - schedules(stocks.table).growth(
        found.spot, found.forward, stocks.given.years
    )


def _worth_a_search(stocks: Stocks, may_infer: Array) -> Array:
    """The markets in which a dividend is in sight, or the spot is in doubt."""
    market, years, found = stocks.given.market, stocks.given.years, stocks.found
    paid = np.nan_to_num(_yields(stocks) * years)
    # Short expiries are noisy, so their payout has to be that of a real dividend.
    sight = may_infer & (paid > np.maximum(_IN_SIGHT * years, 0.002))
    late = years > 0.5 * (np.bincount(market, years) / np.bincount(market))[market]
    steady = np.bincount(market, sight & late) > 0.5 * np.bincount(market, late & (paid != 0))
    sudden = np.bincount(market, sight & (paid > 0.001 + 2 * _IN_SIGHT * years)) > 0
    doubted = np.bincount(market, np.isfinite(found.own_spot)) > 0
    # With no spot, a dividend can pass for a low rate, a negative yield, or gaps across strikes.
    straddle = median(stocks.pairs.call + stocks.pairs.put)[:, 0]
    odd = (found.rate < 0.003) | (paid < -np.maximum(_IN_SIGHT * years, 0.002))
    odd |= np.isnan(stocks.given.rate) & (found.rate_doubt > 0.01)
    odd |= np.isnan(stocks.given.rate) & (np.bincount(market)[market] <= 2)
    order = np.lexsort((years, market))
    step = np.diff(paid[order]) > 0.002 + _IN_SIGHT * np.diff(years[order])
    odd[order[1:]] |= step & (np.diff(market[order]) == 0)
    rough = np.bincount(market, may_infer & np.isfinite(straddle) & odd) > 0
    paired = np.bincount(market, np.isfinite(found.gaps).sum(1) * ~stocks.future) >= 4
    return np.flatnonzero((steady | sudden | rough | doubted) & paired)


def _explained(one: Stocks, cash: bool, memory: Memory) -> Verdict | None:
    """For one market. Within a week, each day starts from the dividends of the one before."""
    judge = Judge(one.given, one.pairs, one.found, schedules(one.table))
    if len(judge.years) < 3:
        return None
    today = float(days_of(one.table["quote_time"])[0])
    key, week = one.table.select("family", "root").row(0), (today + 3) // 7  # from Monday
    then, day, earlier = memory.get(key, (None, 0.0, None))
    if earlier is not None and then == week:
        coming = earlier.days > today - day
        earlier = earlier._replace(
            days=earlier.days[coming] - (today - day),
            amounts=earlier.amounts[coming],
            series=earlier.series[coming],
        )
        earlier = earlier if len(set(earlier.series)) == len(earlier.periods) else None
    firm = bool(np.isfinite(one.given.spot[0]))
    stated, doubted = (
        one.given.spot[0] if firm else one.given.stated_spot[0],
        np.isfinite(one.found.own_spot).any(),
    )
    verdict = explain(
        judge, stated, firm, doubted, today % 1, cash, earlier if then == week else None
    )
    memory[key] = week, today, verdict.lead
    return verdict


def _text(plan: Plan, quoted: dt.datetime | None) -> str:
    fraction = (quoted - dt.datetime.combine(quoted, dt.time())) / dt.timedelta(1) if quoted else 0
    days = np.round(plan.days + fraction).astype(int).tolist()
    return as_text(
        Dividend(
            quoted.date() + dt.timedelta(day) if quoted else day, float(f"{cash:.4g}"), IMPLIED
        )
        for day, cash in zip(days, plan.amounts, strict=True)
        if cash > 1e-4 * np.exp(plan.terms[SPOT])
    )


def refine(stocks: Stocks, flags: set[str], memory: Memory) -> tuple[Stocks, Array]:
    """Settle doubtful spots, and infer cash dividends. Also how far each vol may be off, or NaN."""
    table, given, found = stocks.table, stocks.given, stocks.found
    texts = (
        table[DIVIDENDS].cast(pl.String).to_list()
        if DIVIDENDS in table.columns
        else [None] * table.height
    )
    may_infer = np.array([text is None for text in texts]) & np.isnan(given.forward)
    may_infer &= not flags & {"dividend_yield", "no_dividends"}
    doubt, changed = np.full(table.height, np.nan), np.zeros(table.height, bool)
    order = np.argsort(given.market, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(given.market))[:-1])
    searched, times = _worth_a_search(stocks, may_infer), days_of(table["quote_time"])
    leaders: dict[Any, tuple[Stocks, Verdict]] = {}
    for rows in sorted(
        (members[n] for n in searched), key=lambda rows: (times[rows[0]], -len(rows))
    ):
        one, cash = stocks.rows(rows), bool(may_infer[rows].all())
        # Roots on one stock, such as a mini's, follow the one with the most expiries.
        key = one.table["family"][0], times[rows[0]]
        leader, verdict = leaders.get(key, (one, None))
        alike = abs(np.log(leader.found.spot[0] / one.found.spot[0])) < 0.01
        if verdict is None or not alike or one.given.years.max() > leader.given.years.max():
            if (verdict := _explained(one, cash, memory)) is None:
                continue
            leaders.setdefault(key, (one, verdict))
        plan, doubt[rows] = verdict.plan, verdict.doubt if cash else np.nan
        stands = not plan.spot_is_free
        if len(plan.days):
            text = _text(plan, one.table["quote_time"][0])
            for row in rows:
                texts[row] = text
            given.rough_yield[rows] = np.nan
        curve = USUAL_RATE + rate_shapes(given.years[rows]) @ plan.terms[LEVEL:BORROW]
        if (
            len(plan.days)
            or (np.isnan(given.rate[rows]) & (np.abs(curve - found.rate[rows]) > 0.005)).all()
            or plan.terms[BORROW] > 0.05
            or not stands
            or (stands and found.spot[rows[0]] == found.own_spot[rows[0]])
        ):
            stated = np.fmax(given.spot[rows], given.stated_spot[rows])
            given.spot[rows], changed[rows] = stated if stands else np.exp(plan.terms[SPOT]), True
            given.start[rows] = found.forward[rows]
            given.rough_rate[rows] = curve
        if stands and verdict.contradicted is not None:
            warn(
                f"the quotes point to a spot of {verdict.contradicted:.6g}, and not to --spot "
                f"{given.spot[rows[0]]:g}, which is used: leave it out to imply the spot"
            )
    if any(text is not None for text in texts):
        stocks = stocks._replace(table=table.with_columns(pl.Series(DIVIDENDS, texts, pl.String)))
    if changed.any():
        _refit(stocks, changed)
    return stocks, doubt


def _borrowed(stocks: Stocks) -> tuple[Array, Array, Array]:
    """Forwards and rates. An expiry with no pairs takes its neighbours' yield, if it can."""
    given, found, years, yields = stocks.given, stocks.found, stocks.given.years, _yields(stocks)
    lacking = np.isnan(found.forward) & ~stocks.future
    known, borrowed = np.isfinite(yields), np.zeros(len(years), bool)
    for market in np.intersect1d(given.market[lacking], given.market[known]):
        sources = np.flatnonzero(known & (given.market == market))
        sources, own = sources[np.argsort(years[sources])], lacking & (given.market == market)
        paid = np.interp(years[own], [0, *years[sources]], [0, *(yields * years)[sources]])
        yields[own], borrowed[own] = paid / np.minimum(years[own], years[sources[-1]]), True
    # With no pairs at all, nothing has implied the rate.
    rate = np.where(lacking & ~borrowed, given.rate, found.rate)
    yields = np.where(
        borrowed, yields, np.nan_to_num(np.fmax(given.dividend_yield, given.rough_yield))
    )
    carried = schedules(stocks.table).forward(found.spot, rate - yields, years)
    return np.where(lacking, carried, found.forward), rate, borrowed


def _whose(stocks: Stocks, rows: Array) -> tuple[int, str, str]:
    """The first of these rows, words for its root, and words for the other markets among them."""
    first, others = int(rows.argmax()), len(set(stocks.given.market[rows])) - 1
    root = stocks.table["root"][first]
    name = f" of {printable(root)[:12]}" if root and stocks.table["root"].n_unique() > 1 else ""
    return first, name, f", and likewise in {others:,} more market(s)" * (others > 0)


def _tell_spots(stocks: Stocks) -> None:
    spot, stated = stocks.found.spot, stocks.table["spot"].to_numpy()
    if stocks.future.any():
        note("the underlying is taken to be each expiry's future (--spot changes that)")
    implied = np.isfinite(spot) & ~stocks.future & (spot != stated)
    if (rows := implied & np.isnan(stated)).any():
        first, name, more = _whose(stocks, rows)
        note(f"the spot{name} is {spot[first]:.6g}, from the quotes{more}")
    if (rows := implied & np.isfinite(stated)).any():
        first, name, more = _whose(stocks, rows)
        note(
            f"the stated spot{name}, {stated[first]:g}, looks stale: the quotes give "
            f"{spot[first]:.6g}{more} (--spot changes that)",
            urgent=True,
        )


def _tell_dividends(stocks: Stocks, doubt: Array, yields: Array, flags: set[str]) -> None:
    table, years = stocks.table, stocks.given.years
    texts = table.get_column(DIVIDENDS, default=pl.Series([None] * table.height)).cast(pl.String)
    if (rows := texts.str.contains(IMPLIED).fill_null(False).to_numpy()).any():
        first, name, more = _whose(stocks, rows)
        paid = [entry.split("=") for entry in texts[first].split()]
        listed = ", ".join(f"{float(cash):.3g} on {day}" for day, cash, _ in paid[:3])
        listed += f" and {len(paid) - 3} more" * (len(paid) > 3)
        note(
            f"cash dividends{name} are inferred from the quotes: {listed}{more} (--dividends "
            "changes that)",
            urgent=True,
        )
    unseen = (
        np.isnan(doubt) & texts.is_null().to_numpy() & ~stocks.future & (yields * years > 0.005)
    )
    unseen &= (yields > _IN_SIGHT) & ("dividend_yield" not in flags)
    doubt = np.where(unseen, _COST_OF_A_YIELD * np.minimum(yields, 4 * yields * years), doubt)
    if (rows := doubt > 0.0015).any():
        _, name, more = _whose(stocks, rows)
        cause = (
            "if the yield is paid in cash"
            if unseen[rows].all()
            else "since the quotes do not settle the dividends"
        )
        note(
            f"vols{name} near the money may be off by {100 * np.nanmax(doubt):.1f} points, "
            f"{cause}{more}: give --dividends FILE or --cash-dividend",
            urgent=True,
        )


def _tell_rates(stocks: Stocks, flags: set[str]) -> None:
    given, found = stocks.given, stocks.found
    if (
        rows := np.isnan(given.rate) & (found.rate_doubt > 0.015) & np.isfinite(found.forward)
    ).any():
        first, name, more = _whose(stocks, rows)
        note(
            f"the pairs say little of the rate{name}, which is taken as {found.rate[first]:.1%} "
            "and "
            f"may be off by {100 * found.rate_doubt[first]:.0f} points{more}: give --rate"
        )
    off = np.abs(found.own_rate - given.rate) > 0.015 + 3 * found.rate_doubt
    if "rate" in flags and (rows := off & (given.years > 0.2)).any():
        first = int(rows.argmax())
        warn(
            f"the quotes point to a rate of {found.own_rate[first]:.1%}, and not to the given "
            f"{given.rate[first]:.2%}, which is used"
        )
    straddle = median(stocks.pairs.call + stocks.pairs.put)[:, 0]
    sign = np.where(stocks.pairs.call > stocks.pairs.put, 1, -1)
    off = np.abs(median(sign * found.gaps)[:, 0]) > 0.02 * straddle
    if "dividend_yield" in flags and off.sum() > 0.3 * np.isfinite(straddle).sum():
        warn(
            "calls and puts disagree under --dividend-yield, which is used: leave it out to imply "
            "the carry"
        )


def settled(stocks: Stocks, doubt: Array, flags: set[str]) -> pl.DataFrame:
    """A row for each expiry: spot, forward, rate, dividend_yield, and whether it is `borrowed`."""
    forward, rate, borrowed = _borrowed(stocks)
    stocks = stocks._replace(found=stocks.found._replace(forward=forward, rate=rate))
    columns = {"spot": stocks.found.spot, "forward": forward, "rate": rate}
    columns |= {"dividend_yield": _yields(stocks), "borrowed": borrowed}
    _tell_spots(stocks)
    _tell_dividends(stocks, doubt, columns["dividend_yield"], flags)
    _tell_rates(stocks, flags)
    if count := borrowed.sum():
        note(f"{count:,} expiry(ies) have no pairs, and take the yield of their neighbours")
    found = pl.DataFrame(columns).fill_nan(None)
    return (
        found.hstack(stocks.table.select(DIVIDENDS)) if DIVIDENDS in stocks.table.columns else found
    )
