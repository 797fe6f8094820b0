"""Bachelier's implied volatility: a seed good to six digits, then one H3 step on the price."""

import math

from .._math import libm
from .._math.coefficients import BACHELIER_SEED
from .._math.elementary import LN2, TINY, ldexp, log_ratio
from .._math.jit import Stage, kernel
from .._math.normal import inverse_density_parts
from .._math.polynomial import polynomial
from .._math.primitives import fma, greater, select
from .._pricing.bachelier import deviations, gap_size, normal_loss
from .._pricing.normalisation import ORDINARY, extreme_scale, time_value
from .._pricing.screening import screen_bachelier
from .._runtime.layout import ABOVE_MAXIMUM, OK
from .rescue import answer, finish, rescaled, root_of
from .residual import newton
from .steps import householder, price_ratios


@kernel
def _normalise(
    price: float, forward: float, black_strike: float, kind: float, discount: float, status: int
) -> tuple[float, int]:
    """The undiscounted time value, or NaN where the vector passes have nothing to solve."""
    value, bounds = time_value(price, forward, black_strike, kind, discount, -0.0)
    size = greater(greater(abs(forward), abs(black_strike)), abs(price))
    extreme = extreme_scale(size, size, discount) & (size > 0.0)
    status = select((status != OK) | extreme, status, bounds)
    plain = value / discount
    return select(
        (status != OK) | extreme | (plain < TINY) | (plain > ORDINARY), math.nan, plain
    ), status


@kernel
def _log_term(value: float, m: float, shift: float) -> float:
    """9 + ln(1 + m/value), for a time value of value·2^shift."""
    return fma(shift, -LN2, log_ratio(value + m, value) + 9.0)


@kernel
def _seed(value: float, m: float, log_term: float) -> float:
    u = 1.0 / math.sqrt(log_term)
    return (value + m) * u * polynomial(fma(u, 6.0, -1.0), BACHELIER_SEED)


@kernel
def _newton(value: float, shift: float, v: float, a: float, slope: float, tail: float) -> float:
    p, k = inverse_density_parts(a)
    return newton(False, ldexp(value, k + shift), p, v, slope, 0.0, tail)


@kernel
def _step(v: float, a: float, newton_step: float) -> tuple[float, bool]:
    eta = newton_step / v
    second, third = price_ratios(a, 0.0)
    return fma(v, householder(eta, second, third), v), abs(eta) < 1e-4


@kernel
def _rescue(
    price: float, forward: float, black_strike: float, expiry: float, kind: float, discount: float
) -> tuple[float, int]:
    """The same steps, in units of the largest amount in the quote."""
    discount, discount_unit = libm.frexp(discount)
    unit = libm.frexp(max(abs(forward), abs(black_strike)))[1]
    if price > 0.0:
        own = libm.frexp(price)[1] - discount_unit
        unit = own if forward == black_strike else max(unit, own)
    if forward == black_strike:
        forward = black_strike = 0.0
    forward, black_strike = libm.ldexp(forward, -unit), libm.ldexp(black_strike, -unit)
    price, shift = rescaled(price, unit + discount_unit)
    value, status = time_value(price, forward, black_strike, kind, discount, 0.0)
    if status != OK:
        return answer(0.0, status), status
    value /= discount
    m, m_tail = gap_size(forward, black_strike)
    v = _seed(value, m, _log_term(value, m, float(shift)))
    for _ in range(2):
        a, m_lost = deviations(m, m_tail, v)
        slope, tail = normal_loss(a, m_lost)
        v = _step(v, a, _newton(value, float(shift), v, a, slope, tail))[0]
    vol = libm.ldexp(v / math.sqrt(expiry), unit)
    status = OK if vol < math.inf else ABOVE_MAXIMUM
    return answer(vol, status), status


_UNSHIFTED = {"shift": -0.0}
STAGES = (
    Stage(screen_bachelier, "price forward strike expiry kind discount -> status"),
    Stage(root_of, "expiry -> root", joined=True),
    Stage(_normalise, "price forward black_strike kind discount status -> value status"),
    Stage(gap_size, "forward black_strike -> m m_tail", joined=True),
    Stage(_log_term, "value m shift -> log_term", fixed=_UNSHIFTED),
    Stage(_seed, "value m log_term -> v"),
    Stage(deviations, "m m_tail v -> a m_lost"),
    Stage(normal_loss, "a m_lost -> slope tail"),
    Stage(_newton, "value shift v a slope tail -> newton_step", fixed=_UNSHIFTED),
    Stage(_step, "v a newton_step -> v solved"),
    Stage(finish, "v root status solved -> vol unsettled"),
    Stage(
        _rescue,
        "price forward black_strike expiry kind discount -> vol status",
        when="unsettled",
        seldom=True,
    ),
)
