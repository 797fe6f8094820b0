"""Black-Scholes-Merton as Black's model on present values, with a discount of 1."""

import math

from .._math.elementary import expm1_reduced, reduced
from .._math.jit import Stage, kernel
from .._math.primitives import fma, greater, power_of_two, select


@kernel
def _reduced_growth(amount: float, rate: float, expiry: float) -> tuple[float, float]:
    """(scaled, r) with amount·exp(-rate·expiry) = scaled·e^r. NaN if the exponent passes ±708."""
    r, k = reduced(-rate, expiry, -0.0, -0.0)
    return select(abs(k) < 1022.0, amount * power_of_two(k), math.nan), r


@kernel
def _present_value(scaled: float, r: float) -> tuple[float, float]:
    """scaled·e^r as a head and a tail."""
    p = expm1_reduced(r)
    head = fma(scaled, p, scaled)
    return head, fma(scaled, p, scaled - head)


@kernel
def _exponents(
    spot: float, strike: float, expiry: float, rate: float, dividend_yield: float
) -> tuple[float, float, float, float]:
    return _reduced_growth(spot, dividend_yield, expiry) + _reduced_growth(strike, rate, expiry)


@kernel
def _present_values(
    asset: float, asset_r: float, cash: float, cash_r: float
) -> tuple[float, float, float]:
    forward, forward_tail = _present_value(asset, asset_r)
    black_strike, strike_tail = _present_value(cash, cash_r)
    return forward, black_strike, forward_tail - strike_tail


@kernel
def _x_tail(forward: float, black_strike: float, gap_tail: float) -> float:
    """The tail of x matters only near the money, where either leg will do as the divisor."""
    return gap_tail / greater(forward, black_strike)


STAGES = (
    Stage(_exponents, "spot strike expiry rate dividend_yield -> asset asset_r cash cash_r"),
    Stage(_present_values, "asset asset_r cash cash_r -> forward black_strike gap_tail"),
    Stage(_x_tail, "forward black_strike gap_tail -> x_tail"),
)
