"""The difference of two Mills ratios, without the subtraction. docs/method.md derives it."""

from .jit import kernel
from .normal import MILLS_AT_0, MILLS_AT_0_TAIL
from .primitives import fma, like

Quadruple = tuple[float, float, float, float]


@kernel
def mills_map(z: float) -> float:
    """The variable s in which the Mills ratio is a polynomial, for z from -0.7 up."""
    return z / (z + like(z, 5.0))


@kernel
def mills_secant(z1: float, z2: float, s1: float, s2: float, u2: float, u12: float) -> Quadruple:
    """(R(z1) - R(z2))/(z2 - z1) and R(z2), each as a head and a tail, in either precision.

    s1 and s2 come from `mills_map`, and the last two from `secant` on them. With MILLS, they
    are within 3e-16 and 2e-16·(1 + z2). It is the absolute error that reaches the volatility.
    """
    # The slope is 25·(1 + u12)/(25 + cross). Take a first quotient, then its remainder.
    jacobian = fma(s1, s2, like(s1, 1.0) - s1 - s2)
    slope = fma(u12, jacobian, jacobian)
    cross = fma(z1, z2 + like(z1, 5.0), like(z1, 5.0) * z2)
    remainder = fma(-slope, cross, fma(u12, 25.0, fma(slope, -25.0, 25.0)))
    drop = s2 + u2
    far, far_tail = fma(drop, -5.0, MILLS_AT_0), fma((s2 - drop) + u2, -5.0, MILLS_AT_0_TAIL)
    return slope, remainder * jacobian * like(s1, 0.04), far, far_tail
