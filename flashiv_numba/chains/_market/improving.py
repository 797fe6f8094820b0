"""Improve one plan by small moves of its terms, its ex-dates and its amounts."""

from collections.abc import Iterator

import numpy as np

from .dividends import EARLY
from .plans import (
    BORROW,
    HUMP,
    LEVEL,
    SLOPE,
    SPOT,
    SQUEEZE,
    TERMS,
    Array,
    Judge,
    Plan,
    best_steps,
    cost_of,
    residuals,
)

# Days between ex-dates, and what each period costs a plan: most stocks pay quarterly.
PERIODS = {91.0: 0.0, 182.5: 2.0, 365.0: 2.0, 30.4: 4.0, 121.7: 6.0}
ONCE = 1e5  # the period of a special dividend
_SPECIAL, _LOOSE = 14.0, 5.0  # its cost, and that of cash which follows no period


def from_rest(moves: Array) -> Array:
    """With no move at all before them."""
    return np.vstack([np.zeros(moves.shape[1]), moves])


class Improver:
    def __init__(self, judge: Judge, fraction: float) -> None:
        """`fraction` is the time of day of the quotes."""
        self.judge, self.fraction = judge, fraction
        # The last ex-date that each expiry meets, in days from the quote.
        self.ends = np.unique(np.floor(365 * (judge.years + EARLY) + fraction) - fraction)
        self.first = 1 - fraction
        self._lows, self._highs = np.append(self.first, self.ends + 1), np.append(self.ends, np.inf)

    def charge(self, period: float) -> float:
        """What a run costs a plan. A rare dividend is unlikely to fall within a short chain."""
        if period not in PERIODS:
            return _SPECIAL if period == ONCE else _LOOSE
        return PERIODS[period] + 2 * np.log(max(period / self.ends[-1], 1))

    def _span(self, days: Array) -> tuple[Array, Array]:
        """The first and the last day between the same two expiries."""
        at = np.searchsorted(self.ends, days - 0.5)
        return self._lows[at], self._highs[at]

    def _cash_moves(self, plan: Plan, singly: bool, dates: bool) -> Iterator[Array]:
        (low, high), none = self._span(plan.days), np.zeros(len(plan.days))
        runs = plan.series == np.arange(len(plan.periods))[:, None]
        for own in np.eye(len(none)) if singly and len(none) <= 12 else runs:
            step = 0.05 * (own @ np.abs(plan.amounts)) / own.sum() + 1e-4 * self.judge.spot
            yield np.concatenate([np.zeros(TERMS), none, own * step])
            ahead, behind = (
                min(room[own > 0].min(), 3.0) for room in (high - plan.days, plan.days - low)
            )
            if dates and max(ahead, behind) >= 0.5:
                step = ahead if ahead >= behind else -behind
                yield np.concatenate([np.zeros(TERMS), own * step, none])

    def moves(self, plan: Plan, singly: bool = False, dates: bool = True) -> Array:
        """One small step in each direction that is open: for each run, or each dividend."""
        steps = {BORROW: 0.002, SQUEEZE: 0.004}
        if plan.spot_is_free:
            steps[SPOT] = 0.02 * self.judge.width
        if np.isnan(self.judge.rate).any():
            steps |= {LEVEL: 0.002, SLOPE: 0.004, HUMP: 0.008}
        terms = np.zeros((len(steps), TERMS + 2 * len(plan.days)))
        terms[np.arange(len(steps)), list(steps)] = list(steps.values())
        return np.vstack([terms, *self._cash_moves(plan, singly, dates)])

    def _residuals(
        self, plan: Plan, moves: Array, prices: Array, vegas: Array, after: Array
    ) -> tuple[Array, Array]:
        """A row for the plan and one for each move from it, and their tails."""
        gaps = self.judge.gaps(np.vstack([prices[None], after]), vegas)
        return residuals(gaps, plan.moved(from_rest(moves)))

    def fitted(self, plan: Plan, rounds: int = 3, singly: bool = False) -> Plan:
        """By Gauss-Newton steps, with no ex-date passing an expiry."""
        judge, extra, shares = self.judge, sum(map(self.charge, plan.periods)), np.c_[[1.0, 0.4]]
        for _ in range(rounds):
            moves = self.moves(plan, singly)
            prices, vegas, after = judge.around(plan, moves)
            errors, tails = self._residuals(plan, moves, prices, vegas, after)
            steps, hoped = best_steps(errors, tails)
            miss = (judge.quotes[0] - prices[0]) / vegas[0]
            change = steps @ (after[:, 0] - prices[0]) / vegas[0]
            options = plan.moved(shares * (steps @ moves))
            options = options._replace(
                days=np.clip(options.days, *self._span(plan.days)),
                amounts=np.maximum(options.amounts, 0),
                vols=_nudged(plan.vols, miss - shares * change, 0.3),
            )
            costs = cost_of(*residuals(judge.gaps(judge.prices([options]), vegas), options))
            before, best = cost_of(errors[0], tails), int(costs.argmin())
            if costs[best] >= before:
                return plan._replace(cost=before + extra, vols=_nudged(plan.vols, miss, 0.1))
            plan = options.part(best)._replace(vols=options.vols[best], cost=costs[best] + extra)
            if costs[best] - hoped < 0.5 and before - costs[best] < 0.1 * before + 1:
                break
        return plan

    def _hopped(self, plan: Plan) -> Plan:
        """Let ex-dates that lie close to an expiry pass it, one at a time."""
        low, high = self._span(plan.days)
        hops = [
            (day - plan.days[n]) * (np.arange(TERMS + 2 * len(plan.days)) == TERMS + n)
            for n in range(len(plan.days))
            for day in (low[n] - 1, high[n] + 1)
            if abs(day - plan.days[n]) < 8 and self.first <= day < np.inf
        ]
        if not hops:
            return plan
        moves = np.array(hops)
        priced = self.judge.priced_with(plan, plan.moved(moves))
        costs = cost_of(*self._residuals(plan, moves, *priced))
        if not (better := costs[1:] < costs[0] - 1).any():
            return plan
        return min(plan, self.fitted(plan.moved(better @ moves), 1), key=cost)

    def polished(self, plan: Plan) -> Plan:
        return self.fitted(self._hopped(self.fitted(plan, 2)), 3, singly=True)


def cost(plan: Plan) -> float:
    return plan.cost


def _nudged(vols: Array, by: Array, most: float) -> Array:
    return vols + np.clip(np.nan_to_num(by), -most * vols, most * vols)
