"""Bachelier's price: v·φ(a)·(1 - a·R(a)) out of the money, with a = |F - K|/v.

At a = 37, one rounding of a would cost 1,400 ulp, so those of σ√T, F - K and a are all carried.
"""

from .._math.elementary import two_sum
from .._math.jit import Stage, kernel
from .._math.normal import FAR, density_scales, quick_loss, scaled_density
from .._math.primitives import fma, greater, lesser, select
from .black import premium, total_vol
from .screening import bachelier_priceable


@kernel
def _prepare(
    vol: float, forward: float, black_strike: float, expiry: float, kind: float, discount: float
) -> tuple[float, float, bool]:
    return (
        *total_vol(vol, expiry),
        bachelier_priceable(vol, forward, black_strike, expiry, kind, discount),
    )


@kernel
def _v_rounding(vol: float, expiry: float, v: float, root: float) -> float:
    """σ√T - v."""
    return fma(vol, root, -v) + vol * (0.5 * fma(-root, root, expiry) / root)


@kernel
def gap_size(forward: float, black_strike: float) -> tuple[float, float]:
    """m = |F - K| as a head and a tail."""
    gap, lost = two_sum(forward, -black_strike)
    return abs(gap), select(gap < 0.0, -lost, lost)


@kernel
def deviations(m: float, m_tail: float, v: float) -> tuple[float, float]:
    """a, and the part of m that the rounded a does not account for."""
    a = m / v
    return lesser(a, FAR), fma(-a, v, m) + m_tail


@kernel
def normal_loss(a: float, m_lost: float) -> tuple[float, float]:
    """(slope, tail): the price over φ(a) is v·slope + tail."""
    slope = quick_loss(a)
    return slope, (slope - 1.0) * (m_lost / greater(a, 1e-3))  # the derivative in m is -R(a)


@kernel
def _density_scales(a: float) -> tuple[float, float, float]:
    return density_scales(a)


@kernel
def _value(
    v: float, v_lost: float, slope: float, tail: float, density: float, lift: float
) -> float:
    return select(density > 0.0, fma(v, slope, tail + v_lost) * density * lift, 0.0)


PREPARE = Stage(_prepare, "vol forward black_strike expiry kind discount -> v root valid")
PRICE = (
    PREPARE,
    Stage(gap_size, "forward black_strike -> m m_tail"),
    Stage(deviations, "m m_tail v -> a m_lost", joined=True),
    Stage(normal_loss, "a m_lost -> slope tail"),
    Stage(_density_scales, "a -> power scale lift"),
    Stage(_v_rounding, "vol expiry v root -> v_lost", joined=True),  # here the divider is idle
    Stage(scaled_density, "power scale -> density"),
    Stage(_value, "v v_lost slope tail density lift -> value", joined=True),
    Stage(premium, "value forward black_strike kind discount gap_tail valid -> price"),
)
