"""What an option is worth at zero volatility."""

import math
from typing import Any

from .._math.elementary import exp
from .._math.jit import subroutine
from .._math.lanes import WIDTH, Vector, any_lane, doubles
from .._math.memory import as_lanes, reals_at, stack_reals
from .._math.parts import apart
from .._math.primitives import greater, lesser, select
from .methods import STILL
from .put import safe_log
from .schedule import dividend
from .sheet import (
    BLOCK,
    COUNT,
    DELTA,
    EXPIRY,
    FLOOR,
    GAMMA,
    HELD,
    KIND,
    METHOD,
    RATE,
    SCHEDULE,
    SIZE,
    SPOT,
    STRIKE,
    VALUE,
    VOL,
    YIELD,
    payoff,
)

_STRIDE = BLOCK // WIDTH


@subroutine
def decay(rate: Vector, time: Vector) -> Vector:
    return exp(-rate * time)


@subroutine
def _zero_vol(group: Any, settings: int) -> tuple[Vector, Vector, Vector]:
    """The value, its delta, and the number of dividends that each row meets.

    Between ex-dates the payoff's present value has at most one turning point, so the best time to
    exercise is there or at an end.
    """
    kind, strike, expiry = group[KIND], group[STRIKE], group[EXPIRY]
    rate, dividend_yield, asset = group[RATE], group[YIELD], group[SPOT]
    count = begin = doubles(0.0)
    best, n = payoff(kind, asset, strike), 0
    delta, alive = select(best > 0.0, kind, 0.0), begin == 0.0
    while True:
        ex_date, amount = dividend(settings, group[SCHEDULE], n)
        end = lesser(ex_date, expiry)
        # The payoff turns where the yield on the asset meets the interest on the strike.
        ratio = (dividend_yield * asset) / (rate * strike)
        gap, turn = dividend_yield - rate, begin
        if any_lane((ratio > 0.0) & (ratio < 1e300)):
            turn = lesser(greater(safe_log(ratio) / gap, begin), end)
            turn = select((ratio > 0.0) & (ratio < 1e300), turn, begin)
        for place in range(0 if n else 1, 3):
            time = begin if place == 0 else end if place == 1 else turn
            inside = alive if place < 2 else alive & (turn > begin) & (turn < end)
            if any_lane(inside):
                growth = decay(dividend_yield, time)
                value = kind * (asset * growth - strike * decay(rate, time))
                better = inside & (value > best)
                best = select(better, value, best)
                delta = select(better, select(asset > 0.0, kind * growth, 0.0), delta)
        alive, begin, n = (ex_date <= expiry) & (ex_date < math.inf), end, n + 1
        if not any_lane(alive):
            sound = ex_date == ex_date
            return select(sound, best, math.nan), delta, select(sound, count, math.nan)
        count += select(alive, 1.0, 0.0)
        asset = greater(asset - amount * decay(-gap, end), 0.0)


@apart("american.survey")
def survey(sheet_at: int, rows: int, settings: int, pricing: int) -> None:
    """Fill FLOOR and COUNT. With `pricing`, fill the results of the STILL rows instead."""
    group, vectors = (
        as_lanes(0.0, stack_reals(VOL * WIDTH)),
        as_lanes(0.0, reals_at(sheet_at, SIZE)),
    )
    for n in range(rows // WIDTH):
        for name in range(VOL):
            group[name] = vectors[name * _STRIDE + n]
        value, delta, count = _zero_vol(group, settings)
        if pricing:
            now = payoff(group[KIND], group[SPOT], group[STRIKE])
            held = select((value == now) & (now > 0.0), 0.0, 1.0)
            still = vectors[METHOD * _STRIDE + n] == STILL
            names, found = (VALUE, DELTA, HELD, GAMMA), (value, delta, held, doubles(0.0))
            for k in range(4):
                place = names[k] * _STRIDE + n
                vectors[place] = select(still, found[k], vectors[place])
        else:
            vectors[FLOOR * _STRIDE + n], vectors[COUNT * _STRIDE + n] = value, count
