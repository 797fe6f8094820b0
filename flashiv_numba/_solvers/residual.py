"""The residual of the price itself, in units of vega, which neither cancels nor underflows."""

from .._math.elementary import ldexp, two_sum
from .._math.jit import kernel
from .._math.mills import mills_secant
from .._math.normal import inverse_density_parts
from .._math.primitives import fma, select


@kernel
def distance(x: float, v: float) -> tuple[float, float]:
    """z1 = -x/v - v/2, and the part of -x that the rounded z1 does not account for."""
    half = 0.5 * v
    square = half * v
    top, lost = two_sum(-x, -square)
    z1 = top / v
    return z1, fma(-z1, v, top) + (lost - fma(half, v, -square))


@kernel
def price_over_density(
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
def target_over_density(c: float, q: float, z1: float, shift: float) -> tuple[float, float]:
    """(scaled, p): the smaller of c·2^shift and q, over φ(z1), is scaled·(1 + p)."""
    p, k = inverse_density_parts(z1)
    return ldexp(select(c > 0.5, q, c), k + shift), p


@kernel
def newton(
    upper: bool, scaled: float, p: float, width: float, slope: float, base: float, tail: float
) -> float:
    """The Newton displacement of v on the price itself, whose derivative is φ(z1)."""
    gap = fma(scaled, p, fma(-width, slope, scaled - base)) - tail
    return select(upper, -gap, gap)
