"""Logarithm and exponential. tests/test_math.py holds each stated error against mpmath."""

import math

from .coefficients import EXP, LOG, ROUGH_EXP, ROUGH_LOG
from .jit import kernel
from .polynomial import polynomial
from .primitives import fma, greater, lesser, power_of_two, powers_of_two, split

Pair = tuple[float, float]

TINY = 2.0**-1020  # safely normal, even after `split` has moved something near it
SMALLEST = 2.0**-1074
LN2 = math.log(2.0)
# The head has 32 bits, so that its product with any exponent is exact.
LN2_HEAD, LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52


@kernel
def two_sum(a: float, b: float) -> Pair:
    """a + b rounded, and exactly what the rounding lost (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@kernel
def ldexp(x: float, k: float) -> float:
    """x·2^k for a whole k, which saturates beyond ±2044."""
    first, second = powers_of_two(lesser(greater(k, -2044.0), 2044.0))
    return x * first * second


@kernel
def log_ratio(a: float, b: float) -> float:
    """ln(a/b) for a normal a, and b from TINY to 2^1022, without rounding a/b. Within 2 ulp."""
    scaled, k = split(a, b)
    gap = scaled - b
    f = gap / b
    s = gap / (scaled + b)
    w = s * s
    correction = fma(s, fma(-w, polynomial(w, LOG), f), -k * LN2_TAIL)
    return fma(k, LN2_HEAD, f - correction)


@kernel
def log(x: float) -> float:
    """ln x for a positive normal x. Within 1.2 ulp."""
    return log_ratio(x, 1.0)


@kernel
def rough_log(x: float) -> float:
    """ln x for a positive normal x in either precision. Within 2e-6, plus one rounding."""
    scaled, k = split(x, 1.0)
    return fma(k, LN2, polynomial(fma(scaled, 1.0, -1.0), ROUGH_LOG))


@kernel
def reduced(a: float, b: float, head: float, tail: float) -> Pair:
    """(r, k) with a·b + head + tail = r + k·ln 2, and no rounding of a·b.

    `head` has at most 32 bits after the point, and `tail` is under 1e-6.
    """
    k = fma(fma(a, b, head), 1.0 / LN2, _ROUNDER) - _ROUNDER
    return fma(a, b, fma(k, -LN2_HEAD, head)) + fma(k, -LN2_TAIL, tail), k


@kernel
def expm1_reduced(r: float) -> float:
    """e^r - 1, for an r from `reduced`."""
    return fma(r * r, polynomial(r, EXP), r)


@kernel
def exp_parts(a: float, b: float, head: float, tail: float) -> Pair:
    """(p, k) with exp(a·b + head + tail) = (1 + p)·2^k."""
    r, k = reduced(a, b, head, tail)
    return expm1_reduced(r), k


@kernel
def exp(x: float) -> float:
    """e^x, with gradual underflow, overflow to infinity and NaN for NaN. Within 1.1 ulp."""
    p, k = exp_parts(lesser(800.0, greater(-800.0, x)), 1.0, -0.0, -0.0)
    return ldexp(1.0 + p, k)


@kernel
def rough_exp(x: float) -> float:
    """e^x for x ≥ 0, saturating at e^700. Within 2e-7, relative."""
    x = lesser(x, 700.0)
    k = fma(x, 1.0 / LN2, _ROUNDER) - _ROUNDER
    return polynomial(fma(k, -LN2, x), ROUGH_EXP) * power_of_two(k)


@kernel
def exp_and_complement(x: float) -> Pair:
    """e^x and 1 - e^x, for x ≤ 0. Each is within 2 ulp."""
    p, k = exp_parts(greater(x, -800.0), 1.0, -0.0, -0.0)
    scale = ldexp(1.0, k)
    return fma(scale, p, scale), fma(-scale, p, 1.0 - scale)
