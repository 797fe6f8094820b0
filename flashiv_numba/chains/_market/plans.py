"""Accounts of one stock's carry, and how well each explains its calls and puts near the money.

A plan has a spot, a curve of rates, a smooth borrow and cash dividends. Its cost is the robust sum
of squares of the gaps between calls and puts, and of how unusual it is in itself. Many plans are
priced in one call, on the coarsest grid.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._groups import median
from .carry import Carry, Expiries
from .curves import RATE_DOUBTS, USUAL_RATE, rate_shapes
from .dividends import Schedules, in_years
from .parity import Pairs, trust_in

Array = Any
SPOT, LEVEL, SLOPE, HUMP, BORROW, SQUEEZE = range(6)  # a plan's terms. The spot is a logarithm
_PAIRS, _MOST_EXPIRIES = 72, 18
_SQUEEZE_LASTS = 0.3  # years: a high borrow is expected to fade
# A square z² counts as tail·ln(1 + z²/tail), so that a stale quote or an odd stock costs little.
_QUOTE_TAIL, _PRIOR_TAIL, _NO_TAIL = 8.0, 3.0, 1e9
# What is usual: a borrow, a change in the amount from one dividend to the next, and days of drift.
_USUAL_BORROW, _USUAL_RAISE, _USUAL_DRIFT = 0.004, 0.05, 4.0
_USUAL_PAYOUT = 0.04  # a year, of one regular run


class Plan(NamedTuple):
    terms: Array
    days: Array  # of the ex-dates, from the quote
    amounts: Array
    series: Array  # which regular run each belongs to
    periods: tuple[float, ...]  # of each run
    vols: Array  # of each pair
    spot_is_free: bool
    cost: float = np.inf


class Move(NamedTuple):
    """One small step of a plan, in one direction."""

    terms: Any = 0.0
    days: Any = 0.0
    amounts: Any = 0.0

    def by(self, plan: Plan, times: float = 1.0) -> Plan:
        return plan._replace(
            terms=plan.terms + times * self.terms,
            days=plan.days + times * self.days,
            amounts=plan.amounts + times * self.amounts,
        )


def _scatter(pairs: Pairs) -> Array:
    """Of C - P about its own trend, whatever the carry: from third differences across strikes."""
    k, y = pairs.strike, pairs.call - pairs.put
    if k.shape[1] < 4:
        return np.full(len(k), np.nan)
    four = [k[:, n : k.shape[1] - 3 + n] for n in range(4)]
    weights = [1 / np.prod([a - b for b in four if b is not a], 0) for a in four]
    total = sum(w * y[:, n : k.shape[1] - 3 + n] for n, w in enumerate(weights))
    return 1.5 * median(np.abs(total) / np.sqrt(sum(w * w for w in weights)))[:, 0]


def _chosen_expiries(years: Array, usable: Array) -> Array:
    """Of many close together, as with daily expiries, some are left out."""
    order = np.flatnonzero(usable)[np.argsort(years[usable])]
    while len(order) > _MOST_EXPIRIES:
        times = np.sqrt(years[order] + 0.02)
        order = np.delete(order, 1 + np.argmin(times[2:] - times[:-2]))
    return order


class Judge:
    """A few pairs of each expiry of one market, and the errors to expect in them."""

    def __init__(self, given: Expiries, pairs: Pairs, found: Carry, paid: Schedules) -> None:
        straddle, scatter = median(pairs.call + pairs.put), _scatter(pairs)[:, None]
        trust, spread = trust_in(pairs.spread)
        # The last term is the coarse grid's error, and what a skew does to early exercise.
        noise = np.fmax(np.fmin(scatter / trust, 0.3 * spread), 0.05 * spread)
        noise = np.hypot(np.where(noise >= 0, noise, 0.004 * straddle), 0.001 * straddle)
        sound = (found.vols > 0) & (np.abs(pairs.strike - found.forward[:, None]) < 1.6 * straddle)
        sound &= np.abs(found.gaps - median(found.gaps)) < 5 * noise + 0.03 * straddle
        self.chosen = _chosen_expiries(given.years, sound.any(1) & (given.years > 0.5 / 365))
        each, picks = max(_PAIRS // max(len(self.chosen), 1), 4), []
        for row in self.chosen:
            parts = np.array_split(np.flatnonzero(sound[row]), min(each, sound[row].sum()))
            # Of each stretch of strikes, a tight pair that is typical of its neighbours.
            odd = np.abs(found.gaps[row] - np.nanmedian(found.gaps[row]))
            picks += [
                (
                    row,
                    part[
                        np.argmin(noise[row, part] + 0.3 * np.abs(odd[part] - np.median(odd[part])))
                    ],
                )
                for part in parts
            ]
        at = tuple(np.array(picks, np.intp).reshape(-1, 2).T)
        self.expiry, self.years, self.rate = at[0], given.years[at[0]], given.rate[at[0]]
        self.strike, self.noise, self.vols = pairs.strike[at], noise[at], found.vols[at]
        self.is_call = pairs.call[at] < pairs.put[at]
        self.quotes = np.sort([pairs.call[at], pairs.put[at]], 0)  # the cheaper, and its twin
        self.shapes, self.given = rate_shapes(self.years), paid.rows(at[0])
        self.central = np.abs(self.strike - found.forward[at[0]]) < 0.7 * straddle[at[0], 0]
        self.spot, self.width = (
            float(median(found.spot)[0]),
            float(np.nanmin(straddle / found.forward[:, None], initial=1)),
        )
        # A whole expiry may also be off, by its own borrow or by the time at which it was quoted.
        payout = found.rate - paid.growth(found.spot, found.forward, given.years)
        last = self.chosen[-3:]
        self.payout, self.level = (
            float(median(np.append(v[last], np.nan))[0]) for v in (payout, found.rate)
        )
        self.drift = self.spot * (1e-4 + given.years * (1e-3 + 0.03 * abs(self.payout)))
        same = self.expiry[:, None] == self.expiry
        signs = np.where(self.is_call, -1.0, 1.0)
        shared = same * np.outer(signs, signs) * self.drift[self.expiry] ** 2
        sizes, axes = np.linalg.eigh(np.eye(len(same)) + shared / np.outer(self.noise, self.noise))
        self.whiten = (axes / np.sqrt(sizes)) @ axes.T / self.noise

    def rates(self, plan: Plan) -> Array:
        curve = USUAL_RATE + self.shapes @ plan.terms[LEVEL:BORROW]
        return np.where(np.isnan(self.rate), curve, self.rate)

    def prices(self, plans: Sequence[Plan]) -> Array:
        """For each plan, the cheaper option of each pair, and then its twin."""
        known = self.given.times[self.given.number[0]], self.given.amounts[self.given.number[0]]
        width = len(known[0]) + max(len(plan.days) for plan in plans)
        times, amounts = np.full((len(plans), width), np.inf), np.zeros((len(plans), width))
        for n, plan in enumerate(plans):
            count = len(known[0]) + len(plan.days)
            times[n, :count] = np.append(known[0], in_years(plan.days))
            amounts[n, :count] = np.append(known[1], np.maximum(plan.amounts, 0.0))
        terms = np.array([plan.terms for plan in plans]).T[..., None, None]
        fading = -np.expm1(-self.years / _SQUEEZE_LASTS) * _SQUEEZE_LASTS / self.years
        rates, vols = (
            np.array(rows)[:, None] for rows in ([*map(self.rates, plans)], [p.vols for p in plans])
        )
        kinds, borrow = (
            np.array([self.is_call, ~self.is_call]),
            terms[BORROW] + terms[SQUEEZE] * (fading - 0.5),
        )
        paid = Schedules(times, amounts, np.arange(len(plans))[:, None, None])
        given = vols, np.exp(terms[SPOT]), self.strike, self.years, kinds, rates, borrow
        return paid.american("price", *given, rough=True)

    def gaps(self, prices: Array, vegas: Array) -> Array:
        """In standard errors. The volatility is taken to follow the cheaper option."""
        miss = self.quotes - prices
        gaps = miss[..., 1, :] - miss[..., 0, :] * vegas[1] / vegas[0]
        return np.nan_to_num(gaps, nan=self.spot) @ self.whiten.T

    def vegas(self, prices: Array, higher: Array, vols: Array) -> Array:
        """From prices at volatilities 2 % higher."""
        least = np.array([[1e-4 * self.spot], [0.0]])
        return np.maximum(np.nan_to_num(higher - prices) / (0.02 * vols), least)


def oddities(plan: Plan) -> tuple[Array, Array]:
    """How unusual a plan is, as standard errors, and the tail of each."""
    borrow, squeeze = plan.terms[BORROW], plan.terms[SQUEEZE]
    plain = *(plan.terms[LEVEL:BORROW] / RATE_DOUBTS), min(borrow, 0.0) / (2 * _USUAL_BORROW)
    odd = [np.array([borrow / _USUAL_BORROW, squeeze / (_USUAL_BORROW + abs(borrow))])]
    for n, period in enumerate(plan.periods):
        days, amounts = plan.days[plan.series == n], plan.amounts[plan.series == n]
        odd += [(np.diff(days) - period) / _USUAL_DRIFT]
        size = max(np.abs(amounts).mean(), 1e-9) if len(days) else 1.0
        odd += [np.diff(amounts) / (_USUAL_RAISE * size)]
        odd += [size / np.exp(plan.terms[[SPOT]]) * max(365 / period, 1) / _USUAL_PAYOUT]
    found = np.concatenate([plain, *odd])
    return found, np.where(np.arange(len(found)) < len(plain), _NO_TAIL, _PRIOR_TAIL)


def residuals(gaps: Array, plan: Plan) -> tuple[Array, Array]:
    odd, tails = oddities(plan)
    return np.append(gaps, odd), np.append(np.full(len(gaps), _QUOTE_TAIL), tails)


def cost_of(errors: Array, tails: Array) -> float:
    return float((tails * np.log1p(errors**2 / tails)).sum())


def best_steps(errors: Array, slopes: Array, tails: Array) -> tuple[Array, float]:
    """How many of each move lowers the cost most, if all is linear, and the cost then."""
    weight, left = np.ones(len(errors)), errors
    for _ in range(4):
        gram = (slopes * weight) @ slopes.T
        steps = -np.linalg.solve(gram + 1e-4 * np.eye(len(gram)), (slopes * weight) @ errors)
        left = errors + steps @ slopes
        weight = 1 / (1 + left**2 / tails)
    return steps, cost_of(left, tails)
