"""Black-Scholes-Merton as Black's model on present values, with a discount of 1."""

import math

from .._math.elementary import exp_parts
from .._math.jit import Stage, kernel
from .._math.primitives import fma, greater, power_of_two, select


@kernel
def present_value(amount: float, rate: float, expiry: float) -> tuple[float, float]:
    """amount·exp(-rate·expiry) as a head and a tail. NaN if the exponent passes ±708."""
    p, k = exp_parts(-rate, expiry, -0.0, -0.0)
    scaled = select(abs(k) < 1022.0, amount * power_of_two(k), math.nan)
    head = fma(scaled, p, scaled)
    return head, fma(scaled, p, scaled - head)


@kernel
def _asset(spot: float, dividend_yield: float, expiry: float) -> tuple[float, float]:
    return present_value(spot, dividend_yield, expiry)


@kernel
def _cash(
    strike: float, rate: float, expiry: float, forward: float, forward_tail: float
) -> tuple[float, float, float]:
    paid, paid_tail = present_value(strike, rate, expiry)
    gap_tail = forward_tail - paid_tail
    # The tail of x matters only near the money, where either leg will do as the divisor.
    return paid, gap_tail, gap_tail / greater(forward, paid)


STAGES = (Stage(_asset, "forward forward_tail"), Stage(_cash, "paid gap_tail x_tail"))
