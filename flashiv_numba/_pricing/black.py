"""Black's price in a form that cannot cancel, which the default solver also inverts.

With z1 = -d1, z2 = -d2 and R the Mills ratio, c = φ(z1)·(R(z1) - R(z2)) in the lower half, and
1 - c = φ(z1)·(R(-z1) + R(z2)) in the upper half.
"""

import math

from .._math.coefficients import MILLS
from .._math.elementary import ldexp, two_sum
from .._math.jit import Stage, kernel
from .._math.mills import mills_map, mills_secant
from .._math.normal import FAR, density_parts
from .._math.polynomial import secant
from .._math.primitives import fma, lesser, select
from .normalisation import extreme_scale, intrinsic, moneyness, wide_moneyness
from .screening import black_priceable

LOWEST_Z1 = -0.68  # c ≤ 1/2 implies z1 ≥ -0.6745


@kernel
def distance(x: float, v: float) -> tuple[float, float]:
    """z1 = -x/v - v/2, and the part of -x that the rounded z1 does not account for."""
    half = 0.5 * v
    square = half * v
    top, lost = two_sum(-x, -square)
    z1 = top / v
    return z1, fma(-z1, v, top) + (lost - fma(half, v, -square))


@kernel
def mapped(z1: float, v: float, upper: bool) -> tuple[float, float]:
    return mills_map(select(upper, -z1, z1)), mills_map(z1 + v)


@kernel
def bend(s1: float, s2: float) -> tuple[float, float]:
    return secant(s1, s2, MILLS)


@kernel
def spread(
    z1: float, v: float, upper: bool, x_lost: float, s1: float, s2: float, u2: float, u12: float
) -> tuple[float, float, float, float]:
    """(width, slope, base, tail): c/φ(z1), or (1 - c)/φ(z1), is width·slope + base + tail."""
    z2 = z1 + v
    slope, slope_tail, far, far_tail = mills_secant(select(upper, -z1, z1), z2, s1, s2, u2, u12)
    width = select(upper, z1 + z2, v)
    correction = x_lost * (far + far_tail)  # ∂c/∂x = φ(z1)·R(z2)
    tail = fma(width, slope_tail, select(upper, fma(2.0, far_tail, correction), -correction))
    return width, slope, select(upper, far + far, 0.0), tail


@kernel
def total_vol(vol: float, expiry: float) -> float:
    return abs(vol * math.sqrt(expiry))


@kernel
def locate(x: float, v: float) -> tuple[float, float, bool]:
    """(z1, x_lost, upper), with z1 infinite where the price has reached a bound."""
    z1, x_lost = distance(x, v)
    z1 = select(v > 1.8e154, -x / v - 0.5 * v, z1)  # v² has overflowed
    z1 = select(z1 > -FAR, select(z1 < FAR, z1, math.inf), select(z1 < 0.0, -math.inf, math.inf))
    return z1, x_lost, z1 < LOWEST_Z1


@kernel
def leg(
    z1: float, upper: bool, width: float, slope: float, base: float, tail: float, unit: float
) -> float:
    """unit·c. The unit goes in before the exponent does, so c itself may underflow."""
    p, k = density_parts(z1)
    ratio = fma(width, slope, tail) + base
    share = select(abs(z1) < FAR, ldexp(0.5 * fma(ratio, p, ratio) * unit, k + 1.0), 0.0)
    return select(upper, unit - share, share)


@kernel
def premium(
    value: float,
    forward: float,
    paid: float,
    kind: float,
    discount: float,
    gap_tail: float,
    valid: bool,
) -> float:
    """The option's price, from the undiscounted `value` of its out-of-the-money leg."""
    gap, lost, weight = intrinsic(forward, paid, kind, gap_tail)
    whole = select(weight == 0.0, value, fma(weight, gap, fma(weight, lost, value)))
    return select(valid, discount * whole, math.nan)


@kernel
def _prepare(
    vol: float, forward: float, paid: float, expiry: float, kind: float, discount: float
) -> tuple[float, float, bool, bool]:
    valid = black_priceable(vol, forward, paid, expiry, kind, discount)
    extreme = valid & extreme_scale(forward, paid, 1.0)
    return total_vol(vol, expiry), lesser(forward, paid), valid, extreme


@kernel
def _prepare_normalised(x: float, v: float) -> tuple[float, bool]:
    return abs(v), (x <= 0.0) & (x > -math.inf) & (v >= 0.0) & (v < math.inf)


SPREAD = (Stage(mapped, "s1 s2"), Stage(bend, "u2 u12"), Stage(spread, "width slope base tail"))
COORDINATES = (
    Stage(_prepare, "v unit valid extreme"),
    Stage(moneyness, "x"),
    Stage(wide_moneyness, "x", when="extreme"),
)
_PRICE = (
    Stage(locate, "z1 x_lost upper"),
    *SPREAD,
    Stage(leg, "value"),
    Stage(premium, "price"),
)
PRICE = (*COORDINATES, *_PRICE)
NORMALISED_PRICE = (Stage(_prepare_normalised, "v valid"), *_PRICE)
