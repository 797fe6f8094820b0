"""Black-Scholes-Merton as Black's model on present values, with a discount of 1."""

import math

from .._math.elementary import exp_parts, ldexp
from .._math.jit import kernel
from .._math.primitives import fma, greater, select


@kernel
def present_value(amount: float, rate: float, expiry: float) -> tuple[float, float]:
    """amount·exp(-rate·expiry) as a head and a tail. NaN if the exponent passes ±1400."""
    p, k = exp_parts(-rate, expiry, -0.0, -0.0)
    scaled = select(abs(rate * expiry) < 1400.0, ldexp(amount, k), math.nan)
    head = fma(scaled, p, scaled)
    return head, fma(scaled, p, scaled - head)


@kernel
def carry(
    spot: float, strike: float, expiry: float, rate: float, dividend_yield: float
) -> tuple[float, float, float, float]:
    """(forward, paid, gap_tail, x_tail), as `normalisation.py` describes them."""
    forward, forward_tail = present_value(spot, dividend_yield, expiry)
    paid, paid_tail = present_value(strike, rate, expiry)
    gap_tail = forward_tail - paid_tail
    # The tail of x matters only near the money, where either leg will do as the divisor.
    return forward, paid, gap_tail, gap_tail / greater(forward, paid)
