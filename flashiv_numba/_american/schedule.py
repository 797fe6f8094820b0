"""The settings of a call, with its cash dividends, and what an option is worth at zero volatility.

The settings are an array: 1 for high precision, the number of ex-dates, their times in ascending
order, and their amounts.
"""

from typing import Any

from .._math.elementary import exp
from .._math.jit import kernel, subroutine
from .._math.lanes import Vector, any_lane, doubles
from .._math.memory import reals_at
from .._math.primitives import greater, lesser, select
from .put import safe_log
from .sheet import EXPIRY, KIND, RATE, SPOT, STRIKE, YIELD

MOST_DIVIDENDS = 500


@kernel
def unpack(settings: int) -> tuple[bool, Any, Any]:
    """Whether the precision is high, the times and the amounts."""
    count = int(reals_at(settings, 2)[1])
    values = reals_at(settings, 2 + 2 * count)
    return values[0] != 0.0, values[2 : 2 + count], values[2 + count :]


@subroutine
def decay(rate: Vector, time: Vector) -> Vector:
    return exp(-rate * time)


@subroutine
def zero_vol(group: Any, times: Any, amounts: Any) -> tuple[Vector, Vector, Vector]:
    """The value, its delta, and the number of dividends that each row meets.

    Between ex-dates the payoff's present value has at most one turning point, so the best time to
    exercise is there or at an end.
    """
    kind, strike, expiry = group[KIND], group[STRIKE], group[EXPIRY]
    rate, dividend_yield, asset = group[RATE], group[YIELD], group[SPOT]
    count = begin = doubles(0.0)
    best = greater(kind * (asset - strike), 0.0)
    delta, alive = select(best > 0.0, kind, 0.0), begin == 0.0
    for n in range(len(times) + 1):
        end = lesser(times[n], expiry) if n < len(times) else expiry
        # The payoff turns where the yield on the asset meets the interest on the strike.
        ratio = (dividend_yield * asset) / (rate * strike)
        gap, turn = dividend_yield - rate, begin
        if any_lane((ratio > 0.0) & (ratio < 1e300)):
            turn = lesser(greater(safe_log(ratio) / gap, begin), end)
            turn = select((ratio > 0.0) & (ratio < 1e300), turn, begin)
        for at in range(0 if n else 1, 3):
            time = begin if at == 0 else end if at == 1 else turn
            inside = alive if at < 2 else alive & (turn > begin) & (turn < end)
            if any_lane(inside):
                growth = decay(dividend_yield, time)
                value = kind * (asset * growth - strike * decay(rate, time))
                better = inside & (value > best)
                best = select(better, value, best)
                delta = select(better, select(asset > 0.0, kind * growth, 0.0), delta)
        if n == len(times) or not any_lane(times[n] <= expiry):
            break
        alive, begin = times[n] <= expiry, end
        count += select(alive, 1.0, 0.0)
        asset = greater(asset - amounts[n] * decay(-gap, end), 0.0)
    return best, delta, count
