"""Which account of one stock's carry its quotes support: a borrow, cash, or another spot."""

from typing import NamedTuple

import numpy as np

from .curves import USUAL_RATE
from .plans import (
    BORROW,
    LEVEL,
    SPOT,
    TERMS,
    Judge,
    Plan,
)
from .scanning import INTERIM_AND_FINAL, Search

# By how much cash must beat a borrow: outright, and as a share of the borrow's cost. Quotes of
# stocks that pay nothing, real or simulated, gain less than this from any schedule.
_CLEARLY, _SHARE = 9.0, 0.25
# To beat a borrow of this cost, cash would have to cost less than its own priors do.
_UNBEATEN = _CLEARLY + 4
# The worst error of a yield that stands for quarterly cash, in volatility, for each 1.00 of it.
COST_OF_A_YIELD = 0.5
_STALE = 12.0  # and by how much another spot must beat the stated one
_LEAST_YIELD = 0.004  # under it, a yield stands for cash


class Verdict(NamedTuple):
    plan: Plan  # with dividends only if they fit clearly better
    lead: Plan | None  # the best with dividends, from which the next day starts
    doubt: float  # how far the volatilities would move under a plan that fits about as well, or NaN
    contradicted: float | None = None  # the spot that the quotes point to, against a firm one


def _beats(cash: Plan, plain: Plan, judge: Judge) -> bool:
    years = max(judge.years.max(), min(min(cash.periods) / 365, 1.0))
    paid = cash.amounts.sum() / judge.spot / years
    # Under a large borrow, a few drops can mimic its own ups and downs.
    share = _SHARE if cash.terms[BORROW] < paid + 0.01 else 0.6
    return paid > _LEAST_YIELD and cash.cost < (1 - share) * plain.cost - _CLEARLY * (1 - share)


def _would_show(judge: Judge, plain: Plan, times_a_year: int) -> bool:
    """Whether a borrow fits within the noise, on expiries that would have shown such steps."""
    step = plain.terms[BORROW] * judge.spot / times_a_year
    errors = judge.drift[judge.chosen] ** 2 + np.median(judge.noise) ** 2
    return plain.cost < 0.3 * len(plain.vols) + 10 and (step**2 / 12 / errors)[1:].sum() > 60


def _verdict(search: Search, plain: Plan, cash: bool, earlier: Plan | None) -> Verdict:
    """Between this plan with no dividend and those with some."""
    judge, borrow = search.judge, plain.terms[BORROW]
    shown = borrow > _LEAST_YIELD or plain.cost > 0.5 * len(plain.vols) + 10
    if not (cash and shown) or _would_show(judge, plain, 12):
        return Verdict(plain, None, 0.0)
    if plain.cost < _UNBEATEN:
        monthly_at_most = _would_show(judge, plain, 4)
        return Verdict(plain, None, COST_OF_A_YIELD * borrow / 3 if monthly_at_most else np.nan)
    plans = search.with_cash(plain, earlier)
    best = plans[0] if plans and _beats(plans[0], plain, judge) else plain
    rivals = [one for one in (plain, *plans) if one.cost < 1.1 * best.cost + _CLEARLY]
    doubt = max(np.quantile([0, *abs(one.vols - best.vols)[judge.central]], 0.95) for one in rivals)
    # Irregular dividends can be arranged in more ways than were tried, so such a plan may be wrong
    # though it fits. The error is then that of misplacing the largest.
    uneven = len(best.days) and best.amounts.max() > 1.5 * best.amounts.min()
    if (uneven or len(best.periods) > 1) and best.periods != INTERIM_AND_FINAL:
        doubt = max(doubt, COST_OF_A_YIELD * best.amounts.max() / judge.spot)
    return Verdict(best, plans[0] if plans else None, float(doubt))


def explain(
    judge: Judge,
    stated: float,
    is_firm: bool,
    doubted: bool,
    fraction: float,
    cash: bool,
    earlier: Plan | None,
) -> Verdict:
    """The best account of the quotes.

    `stated` is the spot that was given, or NaN. One that `is_firm` is never replaced, and one that
    is `doubted` only if no account with it comes near. `cash` says whether dividends may be
    inferred.
    """
    search, none = Search(judge, fraction), np.empty(0)
    terms = np.zeros(TERMS)
    terms[LEVEL] = judge.level - USUAL_RATE
    verdicts = []
    for free in [True] if np.isnan(stated) else [False, True]:
        terms[SPOT] = np.log(judge.spot if free else stated)
        terms[BORROW] = judge.payout + (terms[SPOT] - np.log(judge.spot)) / judge.years.max()
        plain = search.with_borrow(Plan(terms.copy(), none, none, none, (), judge.vols, free))
        verdicts.append(_verdict(search, plain, cash, earlier))
        # A drop before the first expiry could as well be a stale spot.
        if not doubted and (is_firm or not (verdicts[-1].plan.days <= search.ends[0]).any()):
            break
    kept, other = verdicts[0], verdicts[-1]
    rivalled = (kept.plan.days <= search.ends[0]).any() and not is_firm
    if other.plan.cost >= (kept.plan.cost - 4 if rivalled else 0.9 * kept.plan.cost - _STALE):
        return kept
    return kept._replace(contradicted=float(np.exp(other.plan.terms[SPOT]))) if is_firm else other
