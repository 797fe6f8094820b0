"""Functions of the normal distribution. tests/test_math.py holds each stated error."""

import math

from .coefficients import ERFCX, LOSS_RATIO, LOSS_RATIONAL, MILLS_RATIONAL
from .elementary import Pair, exp_parts, expm1_reduced, log, reduced
from .jit import kernel
from .polynomial import polynomial, rational
from .primitives import fma, lesser, power_of_two, powers_of_two, select

SQRT_2PI = math.sqrt(2.0 * math.pi)
SQRT_HALF = math.sqrt(0.5)
LOG_2PI = math.log(2.0 * math.pi)
MILLS_AT_0, MILLS_AT_0_TAIL = 1.2533141373155003, -9.164289990229583e-17  # √(π/2)
FAR = 70.0  # beyond it the density is under 1e-1064: nothing, at any scale of price
_LOG_ROOT_HEAD, _LOG_ROOT_TAIL = 0.9189385331701487, 3.45240115023146e-11  # ln √(2π)

# Abramowitz and Stegun 7.1.26, and the asymptotic series of erfcx.
_NEAR_SERIES = (0.0, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)
_FAR_SERIES = (1.0, -0.5, 0.75, -1.875)

# P. J. Acklam's rational approximations of the normal quantile, by ascending power.
# fmt: off
_CENTRE_P = (2.506628277459239, -30.66479806614716, 138.3577518672690, -275.9285104469687,
             220.9460984245205, -39.69683028665376)
_CENTRE_Q = (1.0, -13.28068155288572, 66.80131188771972, -155.6989798598866, 161.5858368580409,
             -54.47609879822406)
_TAIL_P = (2.938163982698783, 4.374664141464968, -2.549732539343734, -2.400758277161838,
           -0.3223964580411365, -0.007784894002430293)
_TAIL_Q = (1.0, 3.754408661907416, 2.445134137142996, 0.3224671290700398, 0.007784695709041462)
# fmt: on


@kernel
def density_scales(z: float) -> tuple[float, float, float]:
    """(power, scale, lift) with φ(z) = e^power·scale·lift, for any z.

    Applied one at a time, the last two do not underflow before their product with a price would.
    """
    size = lesser(abs(z), 53.2)
    power, k = reduced(size, -0.5 * size, -_LOG_ROOT_HEAD, -_LOG_ROOT_TAIL)
    scale, lift = powers_of_two(k)
    return power, select(size < 53.2, scale, 0.0), lift


@kernel
def scaled_density(power: float, scale: float) -> float:
    """φ(z)/lift. It is apart from `density_scales` because two short passes beat one long one."""
    return fma(scale, expm1_reduced(power), scale)


@kernel
def inverse_density_parts(z: float) -> Pair:
    """(p, k) with 1/φ(z) = (1 + p)·2^k, for |z| up to FAR."""
    return exp_parts(z, 0.5 * z, _LOG_ROOT_HEAD, _LOG_ROOT_TAIL)


@kernel
def _one_plus_over(p: float, excess: float) -> Pair:
    """(1 + p)/(1 + excess) as a head and a tail, without the roundings of either sum."""
    inverse = 1.0 / (1.0 + excess)
    quotient = fma(p, inverse, inverse)
    return quotient, (fma(-quotient, excess, 1.0 - quotient) + p) * inverse


@kernel
def erfcx_parts(z: float) -> Pair:
    """exp(z²)·erfc(z) as a head and a tail, for z from 0 to 1e300."""
    return _one_plus_over(polynomial((z - 2.0) / (z + 3.0), ERFCX), 2.0 * z)


@kernel
def reflect(z: float, head: float, tail: float) -> Pair:
    """The parts of erfcx(z) = 2·exp(z²) - erfcx(-z), from those of erfcx(|z|)."""
    size = lesser(-z, 26.6)
    p, k = exp_parts(size, size, -0.0, -0.0)
    twice = power_of_two(k + 1.0)
    rest = twice - head
    left = fma(twice, p, rest)
    left_tail = fma(twice, p, rest - left) + (((twice - rest) - head) - tail)
    return select(z < 0.0, left, head), select(z < 0.0, left_tail, tail)


@kernel
def erfcx(z: float) -> float:
    """exp(z²)·erfc(z) for z from -26.6 to 1e300. Within 2.5 ulp."""
    head, tail = erfcx_parts(abs(z))
    head, tail = reflect(z, head, tail)
    return head + tail


@kernel
def fast_erfcx_right(z: float) -> float:
    """The paper's pre-step erfcx, for z ≥ 0. Within 2.9e-3, which it reaches at z = 2.5."""
    near = z < 2.5
    s = 1.0 / select(near, fma(0.3275911, z, 1.0), z)
    far = s * polynomial(s * s, _FAR_SERIES) * (1.0 / math.sqrt(math.pi))
    return select(near, polynomial(s, _NEAR_SERIES), far)


@kernel
def mills(z: float) -> float:
    """The Mills ratio R(z) = Φ(-z)/φ(z), for z ≥ 0. Within 6 ulp, up to z = 1e20."""
    return rational(lesser(z, 1e20), MILLS_RATIONAL)


@kernel
def quick_loss(z: float) -> float:
    """`loss_ratio` at half the cost, for z from 0 to FAR. Within 6 ulp."""
    return rational(z, LOSS_RATIONAL)


@kernel
def loss_ratio(z: float) -> float:
    """1 - z·R(z), which is -R'(z), for z from 0 to 1e150, without cancellation. Within 3 ulp."""
    head, tail = _one_plus_over(polynomial((z - 4.0) / (z + 5.0), LOSS_RATIO), fma(z, z, z))
    return head + tail


@kernel
def quantile(centred: float, tail: float) -> float:
    """Φ⁻¹(p), given both p - 1/2 and min(p, 1 - p). Within 1.2e-9, relative."""
    square = centred * centred
    root = math.sqrt(-2.0 * log(tail))
    central = tail > 0.02425
    top = select(central, centred * polynomial(square, _CENTRE_P), polynomial(root, _TAIL_P))
    bottom = select(central, polynomial(square, _CENTRE_Q), polynomial(root, _TAIL_Q))
    return math.copysign(top / bottom, centred)
