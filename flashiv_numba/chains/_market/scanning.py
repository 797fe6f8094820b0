"""Find the plans of cash dividends that best explain one stock's quotes.

The forward steps down between two expiries, and the gap's shape across strikes tells on what day,
since a call is exercised just before a drop. Regular schedules are scanned, the best are fitted,
and special or uneven dividends are added while they pay for themselves.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .improving import ONCE, PERIODS, Improver, cost, from_rest
from .plans import BORROW, LEVEL, SPOT, TERMS, Array, Plan, best_steps, residuals

_WORTH = 0.25  # the share of its cost that another run must save a plan
_FINALISTS = 5
INTERIM_AND_FINAL = 365.0, 365.0


class Search(Improver):
    def _is_noise(self, plan: Plan) -> bool:
        return plan.cost < 0.3 * len(plan.vols) + 8

    def _is_poor(self, plan: Plan) -> bool:
        return plan.cost > 0.6 * len(plan.vols) + 10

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

    def _trials(self, bare: Plan, period: float, payout: float) -> Iterator[Plan]:
        """With one more run, which pays all of `payout`. Runs of one length come together."""
        runs = list(self._runs(period))
        for count in sorted({len(days) for days in runs}):
            days = np.array([days for days in runs if len(days) == count])
            share = max(payout * self.ends[-1] / 365 / count, 0.004 * min(period / 91, 1))
            terms, *known = (np.tile(values, (len(days), 1)) for values in bare[:3])
            yield bare._replace(
                terms=terms,
                days=np.hstack([known[0], days]),
                amounts=np.hstack([known[1], np.full(days.shape, share * self.judge.spot)]),
                series=np.append(bare.series, [len(bare.periods)] * count),
                periods=(*bare.periods, period),
            )

    def scan(self, base: Plan, periods: Sequence[float]) -> list[Plan]:
        """The base with one more run of dividends, best first, each by one linear step."""
        judge, moves, old = self.judge, self.moves(base, dates=False), len(base.days)
        prices, vegas, after = judge.around(base, moves)
        slopes = from_rest(judge.gaps(after, vegas) - judge.gaps(prices, vegas))
        payout = max(base.terms[BORROW], 0.0) * (set(base.periods) <= {ONCE})
        if not old:  # a borrow's robust fit ignores a drop that only the last expiry meets
            payout = max(payout, judge.last_payout)
        bare = base._replace(terms=base.terms * ((np.arange(TERMS) < BORROW) | (not payout)))
        groups = [group for period in periods for group in self._trials(bare, period, payout)]
        without, *gaps = np.split(
            judge.gaps(judge.prices([bare, *groups]), vegas),
            np.cumsum([1, *(len(group.days) for group in groups)])[:-1],
        )
        found = []
        for group, here in zip(groups, gaps, strict=True):
            # The last move is in the new amount. Its slope is that from the plan with no such run.
            own, width = (
                np.zeros((len(slopes) + 1, TERMS + 2 * len(group.series))),
                len(group.series),
            )
            own[1:-1, :TERMS] = moves[:, :TERMS]
            own[1:-1, TERMS + width : TERMS + width + old] = moves[:, TERMS + old :]
            own[-1, TERMS + width + old :] = 0.3 * group.amounts[0, -1]
            moved = np.hstack([here[:, None] + slopes, (here + 0.3 * (here - without))[:, None]])
            steps, costs = best_steps(*residuals(moved, group.part(np.s_[:, None]).moved(own)))
            best, charge = group.moved(steps @ own[1:]), self.charge(group.periods[-1])
            found += [
                best.part(n)._replace(cost=costs[n] + charge)
                for n in np.flatnonzero(best.amounts[:, -1] > 0)
            ]
        return sorted(found, key=cost)

    def finalists(self, scanned: list[Plan], count: int) -> list[Plan]:
        """The best few, with at most three of one period, fitted."""
        chosen: list[Plan] = []
        for plan in scanned:
            if len(chosen) < count and sum(one.periods == plan.periods for one in chosen) < 3:
                chosen.append(plan)
        return sorted((self.fitted(plan, 2) for plan in chosen), key=cost)

    def _lone(self, plan: Plan, number: int) -> Plan:
        """With one of its dividends as a special one, and the others as a borrow."""
        own = [number]
        rest = (plan.amounts.sum() - plan.amounts[number]) / self.judge.spot * 365 / self.ends[-1]
        terms = plan.terms + rest * (np.arange(TERMS) == BORROW)
        lone = Plan(
            terms,
            plan.days[own],
            plan.amounts[own],
            np.zeros(1),
            (ONCE,),
            plan.vols,
            plan.spot_is_free,
        )
        return self.fitted(lone, 2)

    def _alternating(self, scanned: list[Plan]) -> list[Plan]:
        """The best half-yearly run as two yearly ones: an interim dividend and a final one."""
        runs = [plan for plan in scanned if plan.periods == (182.5,) and len(plan.days) > 2]
        return [
            self.polished(
                plan._replace(series=np.arange(len(plan.days)) % 2, periods=INTERIM_AND_FINAL)
            )
            for plan in runs[:1]
        ]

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
        terms = plan.terms * (np.arange(TERMS) < BORROW)
        cash = np.concatenate(days), np.concatenate(amounts), series, tuple(periods)
        return Plan(terms, *cash, plan.vols, plan.spot_is_free)

    def with_borrow(self, start: Plan) -> Plan:
        """With no dividend. Near a rate of 0 nothing is exercised, so a fit can be stuck there."""
        plan, judge = self.fitted(start, 6), self.judge
        if self._is_noise(plan) or not np.isnan(judge.rate).all():
            return plan
        terms, rise = start.terms.copy(), max(0.02 - start.terms[LEVEL], 0.02)
        terms[LEVEL] += rise
        if start.spot_is_free and len(judge.chosen) == 1:
            terms[SPOT] -= rise * judge.years[0]
        else:
            terms[BORROW] += rise
        return min(plan, self.fitted(start._replace(terms=terms), 6), key=cost)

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
        regular = self.scan(base, list(PERIODS))
        found = self.finalists(regular, _FINALISTS)
        if not found:
            return []
        best = self.polished(found[0])
        if not self._is_noise(best) and best.periods[0] > 100:
            best = next(filter(self._is_noise, self._alternating(regular)), best)
        for _ in range(2):
            if self._is_noise(best):
                break
            # A large special dividend may have been taken for the regular one.
            rare = len(best.periods) == 1 and best.periods[0] > 100
            periods = [91.0, 30.4] * rare + [365.0] * bool(self.ends[-1] > 365) + [ONCE]
            scanned = self.scan(best, periods)
            uneven = best.amounts.max() > 1.3 * best.amounts.min() or len(best.days) == 1
            if uneven or self._is_poor(best):  # then only the first, which shows best, is trusted
                lone = self._lone(best, best.amounts.argmax() if uneven else best.days.argmin())
                scanned += self.finalists(self.scan(lone, list(PERIODS)), 3)
            more = self.finalists(sorted(scanned, key=cost), 2)
            if not more or more[0].cost > 0.95 * best.cost:
                break
            if (better := self.polished(more[0])).cost > (1 - _WORTH) * best.cost:
                break
            best = better
        if self._is_poor(best) and len(self.ends) <= 8:
            loose = self.fitted(self.fitted(self._loose(best), 6), 6)
            best = loose if loose.cost < (1 - _WORTH) * best.cost else best
        return [best, *(self.fitted(plan, 2) for plan in found[1:] if plan.cost < 1.5 * best.cost)]
