"""Analytic greeks. Bachelier's are Black's with d1 = d2 and a forward of 1 in the factors.

The density is kept as `density`·`lift`, each half of its exponent, because it may underflow where
its product with the forward does not.
"""

import math

from .._math.jit import Stage, kernel
from .._math.normal import density_scales, mills, scaled_density
from .._math.primitives import fma, select
from . import bachelier
from .black import COORDINATES


@kernel
def over(top: float, bottom: float) -> float:
    """A quotient whose limit is 0 along top = 0."""
    return select(top == 0.0, 0.0, top / bottom)


@kernel
def _black_distances(
    x: float,
    forward: float,
    black_strike: float,
    gap_tail: float,
    vol: float,
    v: float,
    root: float,
) -> tuple[float, float, float]:
    """d1, d2 and d2/σ."""
    h = over(math.copysign(x, forward - black_strike + gap_tail), v)
    return fma(v, 0.5, h), fma(v, -0.5, h), fma(root, -0.5, over(h, abs(vol)))


@kernel
def _bachelier_distance(forward: float, black_strike: float, v: float) -> float:
    return over(forward - black_strike, v)


@kernel
def _bachelier_d_over_vol(d1: float, vol: float) -> float:
    return over(d1, abs(vol))


@kernel
def _density_scales(d1: float, valid: bool) -> tuple[float, float, float]:
    """They make the density 0 far out, and NaN for a row with no price."""
    power, scale, lift = density_scales(d1)
    return power, select(valid, scale, math.nan), lift


@kernel
def _near_ratio(d1: float) -> float:
    return mills(abs(d1))


@kernel
def _far_ratio(d2: float) -> float:
    return mills(abs(d2))


@kernel
def signed_cdf(d: float, kind: float, whole: float, tail: float) -> float:
    """kind·whole·Φ(kind·d), from tail = whole·Φ(-|d|)."""
    return kind * fma(select(kind * d > 0.0, -1.0, 1.0), tail, select(kind * d > 0.0, whole, 0.0))


@kernel
def slope_in_v(density: float, lift: float, discount: float, underlying: float) -> float:
    return discount * density * underlying * lift


@kernel
def _first_order(
    d1: float,
    ratio: float,
    density: float,
    lift: float,
    kind: float,
    discount: float,
    underlying: float,
    v: float,
) -> tuple[float, float, float]:
    """delta, gamma and the price's derivative in v."""
    weighted = discount * density
    delta = signed_cdf(d1, kind, discount, weighted * ratio * lift)
    return (
        delta,
        over(weighted / underlying, v) * lift,
        slope_in_v(density, lift, discount, underlying),
    )


@kernel
def _in_vol(
    d1: float,
    d2_over_vol: float,
    density: float,
    lift: float,
    slope: float,
    discount: float,
    vol: float,
    root: float,
) -> tuple[float, float, float, float]:
    """vega, theta, vanna and volga."""
    underflowed = density == 0.0
    vega = slope * root
    vanna = select(underflowed, 0.0, -discount * density * d2_over_vol * lift)
    return (
        vega,
        over(-0.5 * slope * vol, root),
        vanna,
        select(underflowed, 0.0, vega * d1 * d2_over_vol),
    )


@kernel
def _yield_discount(spot: float, forward: float) -> float:
    """exp(-qT), which stands where Black's discount does."""
    return forward / spot


@kernel
def _with_carry(
    theta: float,
    slope: float,
    d1: float,
    d2: float,
    ratio: float,
    far_ratio: float,
    forward: float,
    black_strike: float,
    expiry: float,
    kind: float,
    rate: float,
    dividend_yield: float,
) -> tuple[float, float]:
    """theta and rho, which need both legs. F·φ(d1) = K·φ(d2) = `slope`."""
    asset = signed_cdf(d1, kind, forward, slope * ratio)
    cash = signed_cdf(d2, kind, black_strike, slope * far_ratio)
    return fma(dividend_yield, asset, fma(-rate, cash, theta)), expiry * cash


_DENSITY = (
    Stage(_density_scales, "d1 valid -> power scale lift"),
    Stage(scaled_density, "power scale -> density"),
)
FIRST_ORDER = (
    Stage(_near_ratio, "d1 -> ratio"),
    Stage(_first_order, "d1 ratio density lift kind discount underlying v -> delta gamma slope"),
)
_IN_VOL = Stage(
    _in_vol,
    "d1 d2_over_vol density lift slope discount vol root -> vega theta vanna volga",
    joined=True,
)
_DISTANCES = (
    *COORDINATES,
    Stage(_black_distances, "x forward black_strike gap_tail vol v root -> d1 d2 d2_over_vol"),
)
FAR_RATIO = Stage(_far_ratio, "d2 -> far_ratio")

# Each model as far as its density.
BLACK_DENSITY = (*_DISTANCES, *_DENSITY)
BACHELIER_DENSITY = (
    bachelier.PREPARE,
    Stage(_bachelier_distance, "forward black_strike v -> d1", joined=True),
    *_DENSITY,
    Stage(_bachelier_d_over_vol, "d1 vol -> d2_over_vol", joined=True),  # here the divider is idle
)
BSM_DENSITY = (
    *_DISTANCES,
    Stage(_yield_discount, "spot forward -> discount", joined=True),
    *_DENSITY,
)

BLACK = (*BLACK_DENSITY, *FIRST_ORDER, _IN_VOL)
BACHELIER = (*BACHELIER_DENSITY, *FIRST_ORDER, _IN_VOL)
BSM = (
    *BSM_DENSITY,
    *FIRST_ORDER,
    _IN_VOL,
    FAR_RATIO,
    Stage(
        _with_carry,
        "theta slope d1 d2 ratio far_ratio forward black_strike expiry kind rate dividend_yield"
        " -> theta rho",
    ),
)
