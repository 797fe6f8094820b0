"""Jäckel's expanded price, with the regions of his 2024 revision ("Let's Be Rational").

Each function gives the price over its vega, which is R(z1) - R(z2) for z1, z2 = a ∓ t and a = -x/v.
The two series give it divided by v.
"""

import math

from .._math.jit import kernel
from .._math.normal import MILLS_AT_0, loss_ratio
from .._math.polynomial import secant
from .._math.primitives import fma
from .terms import arguments, two_terms

_TAU = 2.0**-2.25
_ASYMPTOTIC = tuple(float((-1) ** n * math.prod(range(1, 2 * n, 2))) for n in range(17))


@kernel
def is_far(a: float, t: float) -> bool:
    """Region I."""
    return (a > 13.0) & (t < a + (_TAU - 12.5))


@kernel
def is_short(a: float, t: float) -> bool:
    """Region II, which is tested second."""
    return t < fma(a, 1.0 / 26.0, _TAU)


@kernel
def far_series(a: float, t: float) -> float:
    """His double sum, which is the divided difference of R's asymptotic series in 1/z."""
    u1, u2 = 1.0 / (a - t), 1.0 / (a + t)
    value, slope = secant(u1 * u1, u2 * u2, _ASYMPTOTIC)
    return u1 * u2 * fma(u1 * (u1 + u2), slope, value)


@kernel
def short_series(a: float, t: float, y1: float) -> float:
    """Seven terms in t², from y1 = `loss_ratio(a)` and the recurrence of the odd derivatives."""
    h2, t2 = a * a, t * t
    y3 = fma(h2 + 3.0, y1, -1.0)
    y5 = fma(h2 + 7.0, y3, -6.0 * y1)
    y7 = fma(h2 + 11.0, y5, -20.0 * y3)
    y9 = fma(h2 + 15.0, y7, -42.0 * y5)
    y11 = fma(h2 + 19.0, y9, -72.0 * y7)
    y13 = fma(h2 + 23.0, y11, -110.0 * y9)
    total = fma(fma(fma(y13, t2 * (1 / 156), y11), t2 * (1 / 110), y9), t2 * (1 / 72), y7)
    return fma(fma(fma(total, t2 * (1 / 42), y5), t2 * (1 / 20), y3), t2 * (1 / 6), y1)


@kernel
def expanded(a: float, v: float, upper: bool) -> float:
    """One row's price, or its complement, over its vega."""
    t = 0.5 * v
    if not upper and is_far(a, t):
        return v * far_series(a, t)
    if not upper and is_short(a, t):
        return v * short_series(a, t, loss_ratio(a))
    side = -1.0 if upper else 1.0
    w1, w2 = arguments(a, v, side)
    return MILLS_AT_0 * two_terms(w1, w2, v, side)
