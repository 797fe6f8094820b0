"""Find the plans of cash dividends that best explain one stock's quotes.

The forward steps down between two expiries, and the gap's shape across strikes tells on what day,
since a call is exercised just before a drop. Regular schedules are scanned, the best are fitted,
and special or uneven dividends are added while they pay for themselves.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .dividends import EARLY
from .plans import (
    BORROW,
    HUMP,
    LEVEL,
    SLOPE,
    SPOT,
    SQUEEZE,
    Array,
    Judge,
    Move,
    Plan,
    best_steps,
    cost_of,
    residuals,
)

# Days between ex-dates, and what each period costs a plan: most stocks pay quarterly.
_PERIODS = {91.0: 0.0, 182.5: 2.0, 365.0: 2.0, 30.4: 4.0, 121.7: 6.0}
_ONCE = 1e5  # the period of a special dividend
_SPECIAL, _LOOSE = 14.0, 5.0  # its cost, and that of cash which follows no period
_WORTH = 0.25  # the share of its cost that another run must save a plan
_FINALISTS = 5


def _unit(size: int, place: int, step: float) -> Array:
    return step * (np.arange(size) == place)


class Search:
    def __init__(self, judge: Judge, fraction: float) -> None:
        """`fraction` is the time of day of the quotes."""
        self.judge, self.fraction = judge, fraction
        # The last ex-date that each expiry meets, in days from the quote.
        self.ends = np.unique(np.floor(365 * (judge.years + EARLY) + fraction) - fraction)
        self.first = 1 - fraction

    def _charge(self, period: float) -> float:
        """What a run costs a plan. A rare dividend is unlikely to fall within a short chain."""
        if period not in _PERIODS:
            return _SPECIAL if period == _ONCE else _LOOSE
        return _PERIODS[period] + 2 * np.log(max(period / self.ends[-1], 1))

    def _term_moves(self, plan: Plan) -> list[Move]:
        steps = {BORROW: 0.002, SQUEEZE: 0.004}
        if plan.spot_is_free:
            steps[SPOT] = 0.02 * self.judge.width
        if np.isnan(self.judge.rate).any():
            steps |= {LEVEL: 0.002, SLOPE: 0.004, HUMP: 0.008}
        return [Move(_unit(len(plan.terms), place, step)) for place, step in steps.items()]

    def _span(self, days: Array) -> tuple[Array, Array]:
        """The first and the last day between the same two expiries."""
        at = np.searchsorted(self.ends, days - 0.5)
        return np.append(self.first, self.ends + 1)[at], np.append(self.ends, np.inf)[at]

    def _cash_moves(self, plan: Plan, singly: bool) -> Iterator[Move]:
        low, high = self._span(plan.days)
        alone = singly and len(plan.days) <= 12
        for own in (
            np.eye(len(plan.days))
            if alone
            else (plan.series == n for n in range(len(plan.periods)))
        ):
            yield Move(
                amounts=own
                * (0.05 * (own @ np.abs(plan.amounts)) / own.sum() + 1e-4 * self.judge.spot)
            )
            ahead, behind = (
                np.minimum(room, 3.0)[own > 0].min() for room in (high - plan.days, plan.days - low)
            )
            if max(ahead, behind) >= 0.5:
                yield Move(days=own * (ahead if ahead >= behind else -behind))

    def fitted(self, plan: Plan, rounds: int = 3, singly: bool = False) -> Plan:
        """By Gauss-Newton steps, with no ex-date passing an expiry."""
        judge, extra = self.judge, sum(map(self._charge, plan.periods))
        for _ in range(rounds):
            moves = [*self._term_moves(plan), *self._cash_moves(plan, singly)]
            trials = [plan, *(move.by(plan) for move in moves)]
            *prices, higher = judge.prices([*trials, plan._replace(vols=1.02 * plan.vols)])
            vegas = judge.vegas(prices[0], higher, plan.vols)
            (errors, tails), *moved = map(residuals, judge.gaps(np.array(prices), vegas), trials)
            steps, hoped = best_steps(errors, np.array([one[0] for one in moved]) - errors, tails)
            whole = Move(
                *(sum(s * m[n] for s, m in zip(steps, moves, strict=True)) for n in range(3))
            )
            low, high = self._span(plan.days)
            options, miss = [], (judge.quotes[0] - prices[0][0]) / vegas[0]
            change = steps @ (np.array(prices)[1:, 0] - prices[0][0]) / vegas[0]
            for share in 1.0, 0.4:
                one = whole.by(plan, share)
                vols = plan.vols + np.clip(
                    np.nan_to_num(miss - share * change), -0.3 * plan.vols, 0.3 * plan.vols
                )
                options.append(
                    one._replace(
                        days=np.clip(one.days, low, high),
                        amounts=np.maximum(one.amounts, 0),
                        vols=vols,
                    )
                )
            costs = [
                cost_of(*residuals(*pair))
                for pair in zip(judge.gaps(judge.prices(options), vegas), options, strict=True)
            ]
            before, best = cost_of(errors, tails), int(np.argmin(costs))
            if costs[best] >= before:
                return plan._replace(
                    cost=before + extra,
                    vols=plan.vols
                    + np.clip(np.nan_to_num(miss), -0.1 * plan.vols, 0.1 * plan.vols),
                )
            plan = options[best]._replace(cost=costs[best] + extra)
            if costs[best] - hoped < 0.5 and before - costs[best] < 0.1 * before + 1:
                break
        return plan

    def _runs(self, period: float) -> Iterator[Array]:
        """Regular ex-dates: a few for each way in which they can fall among the expiries."""
        reach = min(period, self.ends[-1] - self.first + 1)
        starts = self.first + np.arange(np.ceil(reach))
        counts = np.floor((self.ends - starts[:, None]) / period + 0.01).clip(-1)
        for alike in np.split(starts, 1 + np.flatnonzero(np.diff(counts, axis=0).any(1))):
            # What a call gains from exercise changes fastest just before the expiry.
            for place in (
                {len(alike) // 2}
                if len(alike) < 12
                else {len(alike) // 4, len(alike) * 2 // 3, len(alike) - 3}
            ):
                days = (
                    np.round(np.arange(alike[place], self.ends[-1] + 1, period) + self.fraction)
                    - self.fraction
                )
                if len(days := days[days <= self.ends[-1]]):
                    yield days

    def scan(self, base: Plan, periods: Sequence[float]) -> list[Plan]:
        """The base with one more run of dividends, best first, each by one linear step."""
        judge, moves = self.judge, self._term_moves(base)
        moves += [move for move in self._cash_moves(base, False) if not np.any(move.days)]
        *near, higher = judge.prices(
            [base, *(m.by(base) for m in moves), base._replace(vols=1.02 * base.vols)]
        )
        vegas = judge.vegas(near[0], higher, base.vols)
        slopes = judge.gaps(np.array(near[1:]), vegas) - judge.gaps(near[0], vegas)
        payout, trials = max(base.terms[BORROW], 0.0) * (set(base.periods) <= {_ONCE}), []
        for period in periods:
            for days in self._runs(period):
                # Start with all of the borrow paid in cash.
                size = judge.spot * max(
                    payout * self.ends[-1] / 365 / len(days), 0.004 * min(period / 91, 1)
                )
                terms = base.terms * np.where(np.arange(len(base.terms)) >= BORROW, not payout, 1)
                added = np.append(np.zeros(len(base.days)), np.ones(len(days)))
                one = Plan(
                    terms,
                    np.append(base.days, days),
                    np.append(base.amounts, 0 * days) + size * added,
                    np.append(base.series, np.full(len(days), len(base.periods))),
                    (*base.periods, period),
                    base.vols,
                    base.spot_is_free,
                )
                trials.append((one, Move(amounts=0.3 * size * added)))
        if not trials:
            return []
        gaps = judge.gaps(
            judge.prices([p for one, more in trials for p in (one, more.by(one))]), vegas
        )
        found = []
        for (one, more), here, there in zip(trials, gaps[::2], gaps[1::2], strict=True):
            grown = np.zeros(len(one.days) - len(base.days))
            own = [
                m._replace(amounts=np.append(m.amounts, grown)) if np.ndim(m.amounts) else m
                for m in moves
            ] + [more]
            errors, tails = residuals(here, one)
            moved = [
                residuals(g, m.by(one))[0]
                for g, m in zip([*(here + slopes), there], own, strict=True)
            ]
            steps, cost = best_steps(errors, np.array(moved) - errors, tails)
            for step, move in zip(steps, own, strict=True):
                one = move.by(one, step)
            if one.amounts[-1] > 0:
                found.append(one._replace(cost=cost + self._charge(one.periods[-1])))
        return sorted(found, key=lambda plan: plan.cost)

    def finalists(self, scanned: list[Plan], count: int) -> list[Plan]:
        """The best few, with at most three of one period, fitted."""
        chosen: list[Plan] = []
        for plan in scanned:
            if len(chosen) < count and sum(one.periods == plan.periods for one in chosen) < 3:
                chosen.append(plan)
        return sorted((self.fitted(plan, 2) for plan in chosen), key=lambda plan: plan.cost)

    def hopped(self, plan: Plan) -> Plan:
        """Let ex-dates that lie close to an expiry pass it, one at a time."""
        low, high = self._span(plan.days)
        options = [
            plan._replace(days=plan.days + _unit(len(plan.days), n, day - plan.days[n]))
            for n in range(len(plan.days))
            for day in (low[n] - 1, high[n] + 1)
            if abs(day - plan.days[n]) < 8 and self.first <= day < np.inf
        ]
        if not options:
            return plan
        *prices, higher = self.judge.prices([plan, *options, plan._replace(vols=1.02 * plan.vols)])
        gaps = self.judge.gaps(np.array(prices), self.judge.vegas(prices[0], higher, plan.vols))
        own, *costs = (
            cost_of(*residuals(*pair)) for pair in zip(gaps, [plan, *options], strict=True)
        )
        days = plan.days + sum(
            o.days - plan.days for o, cost in zip(options, costs, strict=True) if cost < own - 1
        )
        return (
            min(plan, self.fitted(plan._replace(days=days), 1), key=lambda one: one.cost)
            if (days != plan.days).any()
            else plan
        )

    def polished(self, plan: Plan) -> Plan:
        return self.fitted(self.hopped(self.fitted(plan, 2)), 3, singly=True)

    def _lone(self, plan: Plan) -> Plan:
        """With its largest dividend as a special one, and the others as a borrow."""
        own = [plan.amounts.argmax()]
        rest = (plan.amounts.sum() - plan.amounts.max()) / self.judge.spot * 365 / self.ends[-1]
        terms = plan.terms + _unit(len(plan.terms), BORROW, rest)
        lone = Plan(
            terms,
            plan.days[own],
            plan.amounts[own],
            np.zeros(1),
            (_ONCE,),
            plan.vols,
            plan.spot_is_free,
        )
        return self.fitted(lone, 2)

    def _loose(self, plan: Plan) -> Plan:
        """With the cash between each two expiries free of the others, and no borrow."""
        days, amounts, periods = [], [], []
        for low, high in zip([self.first, *(self.ends + 1)], self.ends, strict=False):
            inside, count = (plan.days >= low) & (plan.days <= high), 1 + int(high - low) // 130
            spread = low + (high - low) * (np.arange(count) + 0.5) / count
            largest = plan.days[[(plan.amounts * inside).argmax()]]
            days.append(largest if count == 1 and inside.any() else spread)
            borrow = max(plan.terms[BORROW], 0) * self.judge.spot * (high - low) / 365
            amounts.append(np.full(count, (plan.amounts[inside].sum() + borrow) / count))
            periods.append(366.0 if count == 1 else (high - low) / count)
        series = np.repeat(np.arange(len(days)), [len(one) for one in days])
        terms = plan.terms * (np.arange(len(plan.terms)) < BORROW)
        cash = np.concatenate(days), np.concatenate(amounts), series, tuple(periods)
        return Plan(terms, *cash, plan.vols, plan.spot_is_free)

    def with_borrow(self, start: Plan) -> Plan:
        """With no dividend. Near a rate of 0 nothing is exercised, so a fit can be stuck there."""
        plan, judge = self.fitted(start, 6), self.judge
        if plan.cost < 0.3 * len(plan.vols) + 8 or not np.isnan(judge.rate).all():
            return plan
        terms, rise = start.terms.copy(), max(0.02 - start.terms[LEVEL], 0.02)
        terms[LEVEL] += rise
        if start.spot_is_free and len(judge.chosen) == 1:
            terms[SPOT] -= rise * judge.years[0]
        else:
            terms[BORROW] += rise
        return min(plan, self.fitted(start._replace(terms=terms), 6), key=lambda one: one.cost)

    def with_cash(self, base: Plan, earlier: Plan | None) -> list[Plan]:
        """The plans with dividends that were fitted, best first."""
        if earlier is not None and len(earlier.days):
            start = earlier._replace(
                terms=np.append(base.terms[:1], earlier.terms[1:]),
                vols=base.vols,
                spot_is_free=base.spot_is_free,
            )
            if (again := self.polished(start)).cost < 1.3 * earlier.cost + 10:
                return [again]
        found = self.finalists(self.scan(base, list(_PERIODS)), _FINALISTS)
        if not found:
            return []
        best = self.polished(found[0])
        for _ in range(2):
            if best.cost < 0.3 * len(base.vols) + 8:  # as little as noise leaves
                break
            # A large special dividend may have been taken for the regular one.
            rare = len(best.periods) == 1 and best.periods[0] > 100
            periods = [91.0, 30.4] * rare + [365.0] * bool(self.ends[-1] > 365) + [_ONCE]
            scanned = self.scan(best, periods)
            if best.amounts.max() > 1.3 * best.amounts.min() or len(best.days) == 1:
                scanned += self.finalists(self.scan(self._lone(best), list(_PERIODS)), 3)
            more = self.finalists(sorted(scanned, key=lambda plan: plan.cost), 2)
            if not more or more[0].cost > 0.95 * best.cost:
                break
            if (better := self.polished(more[0])).cost > (1 - _WORTH) * best.cost:
                break
            best = better
        if best.cost > 0.6 * len(base.vols) + 10 and len(self.ends) <= 8:
            loose = self.fitted(self.fitted(self._loose(best), 6), 6)
            best = loose if loose.cost < (1 - _WORTH) * best.cost else best
        return [best, *(self.fitted(plan, 2) for plan in found[1:] if plan.cost < 1.5 * best.cost)]
