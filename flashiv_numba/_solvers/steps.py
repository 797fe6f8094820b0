"""Root-finding steps (the paper's section 3.1), in either precision.

Everything is relative to v: η is the Newton displacement over v, and δ₂ and δ₃ are f″/f′ times v
and f‴/f′ times v². Each step returns the relative change in v.
"""

import math

from .._math.jit import kernel
from .._math.primitives import fma, like, select

Pair = tuple[float, float]


@kernel
def price_ratios(h: float, t: float) -> Pair:
    """δ₂ and δ₃ of the price itself, at h = x/v and t = v/2."""
    h2, t2 = h * h, t * t
    second = h2 - t2
    return second, fma(second, second, fma(h2, -3.0, -t2))


@kernel
def log_ratios(h: float, t: float, slope: float) -> Pair:
    """δ₂ and δ₃ of ln c or ln(1 - c), whose derivative times v is `slope` (Proposition 2)."""
    second, third = price_ratios(h, t)
    return second - slope, fma(slope, fma(second, -3.0, slope + slope), third)


@kernel
def householder(eta: float, second: float, third: float) -> float:
    """The H3 step, of fourth order."""
    second_eta = second * eta
    below = fma(third * eta, eta * like(eta, 1.0 / 6.0), second_eta + like(eta, 1.0))
    return eta * fma(second_eta, 0.5, 1.0) / below


@kernel
def halley(eta: float, second: float) -> float:
    return eta / fma(0.5 * second, eta, 1.0)


@kernel
def chebyshev(eta: float, second: float) -> float:
    return eta * fma(-0.5 * second, eta, 1.0)


@kernel
def vol_at(z: float, m: float) -> float:
    """The v > 0 at which m/v - v/2 = z, in the form that does not cancel."""
    twice = m + m
    total = abs(z) + math.sqrt(fma(z, z, twice))
    return select(z > 0.0, twice / total, total)
