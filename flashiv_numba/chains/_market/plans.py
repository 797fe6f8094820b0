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
SPOT, LEVEL, SLOPE, HUMP, BORROW, SQUEEZE, TERMS = range(7)  # of a plan. The spot is a logarithm
_PAIRS, _MOST_EXPIRIES = 72, 18
_SQUEEZE_LASTS = 0.3  # years: a high borrow is expected to fade
# A square z² counts as tail·ln(1 + z²/tail), so that a stale quote or an odd stock costs little.
_QUOTE_TAIL, _PRIOR_TAIL, _NO_TAIL = 8.0, 3.0, 1e9
# What is usual: a borrow, a change in the amount from one dividend to the next, and days of drift.
_USUAL_BORROW, _USUAL_RAISE, _USUAL_DRIFT = 0.004, 0.05, 4.0
_USUAL_PAYOUT = 0.04  # a year, of one regular run
_PROBE, _HIGHER = 0.002, 1.02  # the steps that give slopes in a rate, and in the volatility


class Plan(NamedTuple):
    """Its first three arrays may have leading axes, and are then many plans of one shape."""

    terms: Array
    days: Array  # of the ex-dates, from the quote
    amounts: Array
    series: Array  # which regular run each belongs to
    periods: tuple[float, ...]  # of each run
    vols: Array  # of each pair
    spot_is_free: bool
    cost: float = np.inf

    def moved(self, move: Array) -> "Plan":
        """A move has a change for each term, then for each day, and then for each amount."""
        cash, count = move[..., TERMS:], len(self.series)
        return self._replace(
            terms=self.terms + move[..., :TERMS],
            days=self.days + cash[..., :count],
            amounts=self.amounts + cash[..., count:],
        )

    def part(self, index: Any) -> "Plan":
        return self._replace(
            terms=self.terms[index], days=self.days[index], amounts=self.amounts[index]
        )


def scatter_of(pairs: Pairs) -> Array:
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


def _picks(sound: Array, gaps: Array, noise: Array, chosen: Array) -> tuple[Array, Array]:
    """Of each stretch of an expiry's strikes, a tight pair that is typical of its neighbours."""
    sound, each = sound[chosen], max(_PAIRS // max(len(chosen), 1), 4)
    count = sound.sum(1, keepdims=True)
    stretch = (sound.cumsum(1) - 1) * np.minimum(each, count) // count
    row, number = np.nonzero(np.arange(each) < count)
    inside = sound[row] & (stretch[row] == number[:, None])
    odd = np.where(inside, np.abs(gaps - median(gaps))[chosen[row]], np.nan)
    doubt = noise[chosen[row]] + 0.3 * np.abs(odd - median(odd))
    return chosen[row], np.where(inside, doubt, np.inf).argmin(1)


class Judge:
    """A few pairs of each expiry of one market, and the errors to expect in them."""

    def __init__(self, given: Expiries, pairs: Pairs, found: Carry, paid: Schedules) -> None:
        straddle, scatter = median(pairs.call + pairs.put), scatter_of(pairs)[:, None]
        trust, spread = trust_in(pairs.spread)
        # The last term is the coarse grid's error, and what a skew does to early exercise.
        noise = np.fmax(np.fmin(scatter / trust, 0.3 * spread), 0.05 * spread)
        noise = np.hypot(np.where(noise >= 0, noise, 0.004 * straddle), 0.001 * straddle)
        sound = (found.vols > 0) & (np.abs(pairs.strike - found.forward[:, None]) < 1.6 * straddle)
        sound &= np.abs(found.gaps - median(found.gaps)) < 5 * noise + 0.03 * straddle
        self.chosen = _chosen_expiries(given.years, sound.any(1) & (given.years > 0.5 / 365))
        at = _picks(sound, found.gaps, noise, self.chosen)
        self.expiry, self.years, self.rate = at[0], given.years[at[0]], given.rate[at[0]]
        self.strike, self.noise, self.vols = pairs.strike[at], noise[at], found.vols[at]
        self.is_call = pairs.call[at] < pairs.put[at]
        self.quotes = np.sort([pairs.call[at], pairs.put[at]], 0)  # the cheaper, and its twin
        self.shapes, self.given = rate_shapes(self.years), paid.rows(at[0])
        self.fading = -np.expm1(-self.years / _SQUEEZE_LASTS) * _SQUEEZE_LASTS / self.years - 0.5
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
        self.last_payout = float(np.nan_to_num(payout[last[-1:]]).sum())
        self.drift = self.spot * (1e-4 + given.years * (1e-3 + 0.03 * abs(self.payout)))
        same = self.expiry[:, None] == self.expiry
        signs = np.where(self.is_call, -1.0, 1.0)
        shared = same * np.outer(signs, signs) * self.drift[self.expiry] ** 2
        sizes, axes = np.linalg.eigh(np.eye(len(same)) + shared / np.outer(self.noise, self.noise))
        self.whiten = (axes / np.sqrt(sizes)) @ axes.T / self.noise

    def _carry(self, terms: Array) -> tuple[Array, Array]:
        """Each pair's rate, less the usual one, and its borrow. Both are linear in the terms."""
        borrow = terms[..., BORROW, None] + terms[..., SQUEEZE, None] * self.fading
        return terms[..., LEVEL:BORROW] @ self.shapes.T, borrow

    def prices(self, plans: Sequence[Plan]) -> Array:
        """For each plan, the cheaper option of each pair, and then its twin."""
        known = self.given.times[self.given.number[0]], self.given.amounts[self.given.number[0]]
        terms = np.vstack([plan.terms for plan in plans])
        start, vols = len(known[0]), np.empty((len(terms), 1, len(self.years)))
        shape, first = (len(terms), start + max(len(plan.series) for plan in plans)), 0
        times, amounts = np.full(shape, np.inf), np.zeros(shape)
        times[:, :start], amounts[:, :start] = known
        for plan in plans:
            own = slice(first, first := first + plan.terms.size // TERMS)
            cash = own, slice(start, start + len(plan.series))
            times[cash], amounts[cash] = in_years(plan.days), np.maximum(plan.amounts, 0.0)
            vols[own, 0] = plan.vols
        curve, borrow = self._carry(terms[:, None])
        rates = np.where(np.isnan(self.rate), USUAL_RATE + curve, self.rate)
        spots, kinds = np.exp(terms[:, SPOT, None, None]), np.array([self.is_call, ~self.is_call])
        paid = Schedules(times, amounts, np.arange(len(terms))[:, None, None])
        given = vols, spots, self.strike, self.years, kinds, rates, borrow
        return paid.american("price", *given, rough=True)

    def priced_with(self, plan: Plan, *others: Plan) -> tuple[Array, Array, Array]:
        """A plan's prices and their vegas, and the prices of some others."""
        found = self.prices([plan, plan._replace(vols=_HIGHER * plan.vols), *others])
        vegas = np.nan_to_num(found[1] - found[0]) / ((_HIGHER - 1) * plan.vols)
        return found[0], np.maximum(vegas, [[1e-4 * self.spot], [0.0]]), found[2:]

    def around(self, plan: Plan, moves: Array) -> tuple[Array, Array, Array]:
        """A plan's prices, their vegas, and the prices after each move.

        One trial of the rates and one of the borrow serve all the moves of their curves.
        """
        own = moves[:, TERMS:].any(1) | (moves[:, SPOT] != 0)
        places = [BORROW, LEVEL][: 1 + np.isnan(self.rate).any()]
        probes = _PROBE * np.eye(moves.shape[1])[places]
        prices, vegas, tried = self.priced_with(plan, plan.moved(np.vstack([probes, moves[own]])))
        slopes, changes = (tried[: len(places)] - prices) / _PROBE, self._carry(moves[:, None])
        after = prices + sum(a * b for a, b in zip(slopes, changes[::-1], strict=False))
        after[own] = tried[len(places) :]
        return prices, vegas, after

    def gaps(self, prices: Array, vegas: Array) -> Array:
        """In standard errors. The volatility is taken to follow the cheaper option."""
        miss = self.quotes - prices
        gaps = miss[..., 1, :] - miss[..., 0, :] * vegas[1] / vegas[0]
        return np.nan_to_num(gaps, nan=self.spot) @ self.whiten.T


def _oddities(plan: Plan) -> list[Array]:
    """How unusual a plan is, as standard errors. The first two of these have no tail."""
    terms = plan.terms
    borrow, squeeze, spot = (terms[..., n : n + 1] for n in (BORROW, SQUEEZE, SPOT))
    odd = [terms[..., LEVEL:BORROW] / RATE_DOUBTS, np.minimum(borrow, 0.0) / (2 * _USUAL_BORROW)]
    odd += [borrow / _USUAL_BORROW, squeeze / (_USUAL_BORROW + abs(borrow))]
    for n, period in enumerate(plan.periods):
        days, amounts = plan.days[..., plan.series == n], plan.amounts[..., plan.series == n]
        size = np.maximum(np.abs(amounts).sum(-1, keepdims=True) / max(days.shape[-1], 1), 1e-9)
        odd += [(np.diff(days) - period) / _USUAL_DRIFT, np.diff(amounts) / (_USUAL_RAISE * size)]
        odd += [size / np.exp(spot) * max(365 / period, 1) / _USUAL_PAYOUT]
    return odd


def residuals(gaps: Array, plan: Plan) -> tuple[Array, Array]:
    """The gaps and the oddities, and the tail of each."""
    errors = np.concatenate([gaps, *_oddities(plan)], -1)
    tails, count = np.full(errors.shape[-1], _PRIOR_TAIL), gaps.shape[-1]
    tails[:count], tails[count : count + len(RATE_DOUBTS) + 1] = _QUOTE_TAIL, _NO_TAIL
    return errors, tails


def cost_of(errors: Array, tails: Array) -> Array:
    return np.log1p(errors**2 / tails) @ tails


def best_steps(errors: Array, tails: Array) -> tuple[Array, Array]:
    """How many of each move lowers the cost most, if all is linear, and the cost then.

    `errors` has a row for a plan, and one for each move from it.
    """
    start, slopes = errors[..., :1, :], errors[..., 1:, :] - errors[..., :1, :]
    across, ridge, weighted = slopes.swapaxes(-1, -2), 1e-4 * np.eye(slopes.shape[-2]), slopes
    for _ in range(4):
        steps = -np.linalg.solve(weighted @ across + ridge, weighted @ start.swapaxes(-1, -2))
        left = start + steps.swapaxes(-1, -2) @ slopes
        weighted = slopes / (1 + left**2 / tails)
    return steps[..., 0], cost_of(left[..., 0, :], tails)
