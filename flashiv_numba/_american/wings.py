"""A closed-form estimate for cash dividends. It starts the inversion, and prices the far wings.

Each ex-date and the expiry is taken in turn as the only day of exercise, with the dividends split
between the spot and the strike as by Bos and Vandermark (2002).
"""

import math
from typing import Any

from .._math.jit import subroutine
from .._math.lanes import Vector, any_lane, doubles
from .._math.primitives import fma, greater, lesser, select
from .functions import density, mills, scaled_cdf
from .put import safe_log
from .schedule import dividend
from .sheet import COUNT, EXPIRY, GRID_VOL, SCHEDULE, SPOT
from .stepping import Option
from .still import decay

FAR = 7.0  # deviations: the price is then under 1e-12 of the spot, and no grid resolves it


@subroutine
def estimate(option: Option, group: Any, settings: int) -> tuple[Vector, ...]:
    """The fewest deviations to the money, those at expiry, the estimate, and the last ex-date.

    A distance in the money is negative.
    """
    per_spot, expiry, count = 1.0 / group[SPOT], group[EXPIRY], group[COUNT]
    carry, n = option.rate - option.dividend_yield, 0
    paid = moment = value = final = last = doubles(0.0)
    least = doubles(math.inf)
    while any_lane(count >= n):
        time, amount = dividend(settings, group[SCHEDULE], n)
        time, last = select(count > n, time, expiry), select(count > n, time, last)
        asset = 1.0 - paid + moment / time
        strike = fma(option.strike, decay(carry, time), moment / time)
        x, root = option.kind * safe_log(strike / greater(asset, 0.0)), math.sqrt(time)
        v, live = option.vol * root, count >= n
        z, unit = abs(x) / v - 0.5 * v, greater(lesser(asset, strike), 0.0)
        mass = unit * density(z)
        black = scaled_cdf(-z, unit, mass) - mass * mills(z + v)
        black += greater(option.kind * (greater(asset, 0.0) - strike), 0.0)
        black *= decay(option.dividend_yield, time)
        value = select(live, greater(black, value), value)
        distance = x / (group[GRID_VOL] * root) - 0.5 * group[GRID_VOL] * root
        least, final = select(live, lesser(distance, least), least), select(live, distance, final)
        drop = amount * per_spot * decay(carry, time)
        paid, moment, n = paid + drop, fma(drop, time, moment), n + 1
    return least, final, value, last
