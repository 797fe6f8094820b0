"""The end of every Black solver, and the safe path for rows that it did not settle.

The safe path takes subnormal prices, extreme scales and anything that failed a residual check. It
bisects, so it needs no seed and always ends.
"""

import math

from .._math import libm
from .._math.elementary import SMALLEST
from .._math.jit import kernel
from .._math.normal import FAR
from .._math.primitives import greater, select
from .._pricing.black import LOWEST_Z1, mills_arguments, u_divided_difference, z1_of
from .._pricing.normalisation import ORDINARY, bounded, wide_moneyness
from .._runtime.layout import AT_INTRINSIC, OK
from .residual import distance, newton, price_over_density, target_over_density


@kernel
def answer(vol: float, status: int) -> float:
    """What a row returns. A volatility too small for a double is rounded up, not to zero."""
    unsolved = select(status == AT_INTRINSIC, 0.0, math.nan)
    return select(status == OK, greater(SMALLEST, vol), unsolved)


@kernel
def root_of(expiry: float) -> float:
    return math.sqrt(expiry)


@kernel
def finish(v: float, root: float, status: int, solved: bool) -> tuple[float, bool]:
    """The volatility, and whether the row needs the safe path."""
    return answer(v / root, status), (status == OK) & (not solved)


@kernel
def _residual(x: float, c: float, q: float, shift: float, v: float) -> float:
    """Positive where v is under the root, and near the root its distance from it."""
    upper = c > 0.5
    z1, x_lost = distance(x, v)
    if not abs(z1) < FAR:  # v² may have overflowed
        z1, x_lost = z1_of(x, v)[0], 0.0
    if z1 >= (-LOWEST_Z1 if upper else FAR):
        return math.inf
    if z1 <= (-FAR if upper else LOWEST_Z1):
        return -math.inf
    s1, s2 = mills_arguments(z1, v, upper)
    u2, u12 = u_divided_difference(s1, s2)
    width, slope, base, tail = price_over_density(z1, v, upper, x_lost, s1, s2, u2, u12)
    scaled, p = target_over_density(c, q, z1, shift)
    return newton(upper, min(scaled, ORDINARY), p, width, slope, base, tail)


@kernel
def bisect(x: float, c: float, q: float, shift: int, expiry: float) -> float:
    """The volatility at which the normalised price is c·2^shift."""
    # Near zero, v is proportional to (x, c): lift both clear of underflow.
    size = libm.frexp(c)[1] + shift
    if x != 0.0:
        size = max(size, libm.frexp(x)[1])
    lift = max(0, -100 - size)
    x = libm.ldexp(x, lift)
    low, high, low_residual, high_residual = 2.0**-110, 2.0**513, math.inf, -math.inf
    while True:
        v = math.sqrt(low) * math.sqrt(high) if high > 2.0 * low else 0.5 * (low + high)
        if not low < v < high:
            root = low if low_residual < -high_residual else high
            return libm.ldexp(root / math.sqrt(expiry), -lift)
        residual = _residual(x, c, q, float(shift + lift), v)
        if residual > 0.0:
            low, low_residual = v, residual
        else:
            high, high_residual = v, residual


@kernel
def rescaled(price: float, exponent: int) -> tuple[float, int]:
    """(p, shift) with p·2^shift = price/2^exponent, where p cannot underflow or overflow."""
    mantissa, own = libm.frexp(price)
    shift = min(own - exponent + 500, 0)
    return libm.ldexp(mantissa, min(own - exponent - shift, 500)), shift


@kernel
def rescue(
    price: float,
    forward: float,
    black_strike: float,
    expiry: float,
    kind: float,
    discount: float,
    gap_tail: float,
    x_tail: float,
) -> tuple[float, int]:
    """Normalise again, in units of the price's upper bound, and bisect."""
    x = wide_moneyness(forward, black_strike, x_tail)
    unit = libm.frexp(forward if kind > 0.0 else black_strike)[1]
    discount, discount_unit = libm.frexp(discount)
    price, shift = rescaled(price, unit + discount_unit)
    forward = min(libm.ldexp(forward, -unit), ORDINARY)
    black_strike = min(libm.ldexp(black_strike, -unit), ORDINARY)
    gap_tail = libm.ldexp(gap_tail, -unit) if max(forward, black_strike) < ORDINARY else 0.0
    c, q, status = bounded(price, forward, black_strike, kind, discount, gap_tail)
    return answer(bisect(x, c, q, shift, expiry) if status == OK else 0.0, status), status


@kernel
def rescue_normalised(x: float, price: float) -> float:
    return answer(bisect(x, price, 1.0 - price, 0, 1.0), OK)
