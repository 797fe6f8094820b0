"""Black's price in a form that cannot cancel, which the default solver also inverts.

With z1 = -d1, z2 = -d2 and R the Mills ratio, c = φ(z1)·(R(z1) - R(z2)) in the lower half, and
1 - c = φ(z1)·(R(-z1) + R(z2)) in the upper half.
"""

import math

from .._math.coefficients import MILLS
from .._math.jit import Stage, kernel
from .._math.mills import mills_map, mills_secant
from .._math.normal import density_scales, scaled_density
from .._math.polynomial import secant
from .._math.primitives import fma, greater, lesser, select
from .normalisation import ORDINARY, intrinsic, moneyness, wide_moneyness
from .screening import priceable

LOWEST_Z1 = -0.68  # c ≤ 1/2 implies z1 ≥ -0.6745


@kernel
def total_vol(vol: float, expiry: float) -> tuple[float, float]:
    """σ√T and √T, neither of them -0.0."""
    root = abs(math.sqrt(expiry))
    return abs(vol) * root, root


@kernel
def mills_arguments(z1: float, v: float, upper: bool) -> tuple[float, float]:
    return mills_map(select(upper, -z1, z1)), mills_map(z1 + v)


@kernel
def u_divided_difference(s1: float, s2: float) -> tuple[float, float]:
    return secant(s1, s2, MILLS)


@kernel
def z1_of(x: float, v: float) -> tuple[float, bool]:
    """z1, and whether to work from the upper bound."""
    z1 = fma(v, -0.5, -x / v)
    return z1, z1 < LOWEST_Z1


@kernel
def _density_scales(z1: float) -> tuple[float, float, float]:
    return density_scales(z1)


@kernel
def _otm_value(
    z1: float,
    v: float,
    upper: bool,
    s1: float,
    s2: float,
    u2: float,
    u12: float,
    density: float,
    lift: float,
    unit: float,
) -> float:
    """unit·c. The unit goes in between the factors of the density, so c itself may underflow."""
    slope, _, far, far_tail = mills_secant(z1, z1 + v, s1, s2, u2, u12)
    ratio = select(upper, fma(fma(z1, 2.0, v), slope, 2.0 * (far + far_tail)), v * slope)
    share = select(density > 0.0, ratio * (density * unit) * lift, 0.0)
    return select(upper, unit - share, share)


@kernel
def premium(
    value: float,
    forward: float,
    black_strike: float,
    kind: float,
    discount: float,
    gap_tail: float,
    valid: bool,
) -> float:
    """The option's price, from the undiscounted `value` of its out-of-the-money leg."""
    gap, lost, weight = intrinsic(forward, black_strike, kind, gap_tail)
    whole = select(weight == 0.0, value, fma(weight, gap, fma(weight, lost, value)))
    return select(valid, discount * whole, math.nan)


@kernel
def _prepare(
    vol: float, forward: float, black_strike: float, expiry: float, kind: float, discount: float
) -> tuple[float, float, float, bool, bool]:
    low, high = lesser(forward, black_strike), greater(forward, black_strike)
    valid = priceable(vol, high, expiry, kind, discount) & (forward > 0.0) & (black_strike >= 0.0)
    extreme = valid & ((low < 1.0 / ORDINARY) | (high > ORDINARY))
    return (*total_vol(vol, expiry), low, valid, extreme)


@kernel
def _prepare_normalised(x: float, v: float) -> tuple[float, bool]:
    return abs(v), (x <= 0.0) & (x > -math.inf) & (v >= 0.0) & (v < math.inf)


@kernel
def _checked(value: float, valid: bool) -> float:
    return select(valid, value, math.nan)


COORDINATES = (
    Stage(_prepare, "vol forward black_strike expiry kind discount -> v root unit valid extreme"),
    Stage(moneyness, "forward black_strike x_tail -> x"),
    Stage(wide_moneyness, "forward black_strike x_tail -> x", when="extreme"),
)
_OTM_VALUE = (
    Stage(z1_of, "x v -> z1 upper"),
    Stage(mills_arguments, "z1 v upper -> s1 s2"),
    Stage(_density_scales, "z1 -> power scale lift", joined=True),
    Stage(scaled_density, "power scale -> density"),
    Stage(u_divided_difference, "s1 s2 -> u2 u12"),
    Stage(_otm_value, "z1 v upper s1 s2 u2 u12 density lift unit -> value"),
)
PRICE = (
    *COORDINATES,
    *_OTM_VALUE,
    Stage(premium, "value forward black_strike kind discount gap_tail valid -> price"),
)
NORMALISED_PRICE = (
    Stage(_prepare_normalised, "x v -> v valid"),
    *_OTM_VALUE,
    Stage(_checked, "value valid -> price"),
)
