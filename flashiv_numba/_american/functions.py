"""The exponential and the normal distribution, on lanes of either precision."""

from .._math import elementary, normal
from .._math.coefficients import ROUGH_EXP, SINGLE_MILLS
from .._math.jit import kernel
from .._math.lanes import Vector, by_precision
from .._math.polynomial import polynomial, rational
from .._math.primitives import fma, greater, lesser, power_of_two, select

_ROUNDER = 1.5 * 2.0**23


@kernel
def _single_exp(x: Vector) -> Vector:
    """For x up to 88. It stops at e^-60, so that no product with it turns subnormal and slow."""
    x = greater(-60.0, x)
    k = fma(x, 1.0 / elementary.LN2, _ROUNDER) - _ROUNDER
    return polynomial(fma(k, -elementary.LN2, x), ROUGH_EXP) * power_of_two(k)


@kernel
def _single_mills(z: Vector) -> Vector:
    return rational(lesser(z, 1e6), SINGLE_MILLS)


exp = by_precision(_single_exp, elementary.exp)
mills = by_precision(_single_mills, normal.mills)


@kernel
def density(z: Vector) -> Vector:
    return exp(fma(z, -0.5 * z, -0.5 * normal.LOG_2PI))


@kernel
def scaled_cdf(z: Vector, scale: Vector, scaled_density: Vector) -> Vector:
    """scale·Φ(z), given scale·φ(z)."""
    tail = scaled_density * mills(abs(z))
    return select(z > 0.0, scale - tail, tail)
