"""Peter Jäckel's "Let's Be Rational" (2015): a four-branch guess and two H3 iterations.

Written from the article, and scalar like the original. Prices are in units of his b_max = exp(x/2),
so that c is never rounded to β except in the lowest branch's guess.
"""

import math

from ..._math.elementary import exp, log, log_ratio
from ..._math.jit import Stage, kernel
from ..._math.normal import SQRT_2PI, mills, quantile
from ..._math.primitives import fma
from ..._pricing.expanded import expanded
from ..residual import newton, target_over_density
from ..steps import householder, log_ratios, price_ratios
from .microscopic import in_box
from .objective import SETTLED
from .rational_cubic import interpolate

_SQRT_3 = math.sqrt(3.0)
_LOWER, _MIDDLE, _UPPER = range(3)  # the objectives


@kernel
def _density(z: float) -> float:
    return exp(-0.5 * z * z) / SQRT_2PI


@kernel
def _probit(p: float) -> float:
    return quantile(p - 0.5, min(p, 1.0 - p))


@kernel
def _knot(m: float, v: float) -> tuple[float, float, float]:
    """(c, v, dv/dc)."""
    a = m / v if m > 0.0 else 0.0
    vega = _density(a - 0.5 * v)
    return vega * expanded(a, v, False), v, 1.0 / vega


@kernel
def _lowest_guess(m: float, c: float, c_low: float, v: float) -> float:
    """Interpolate f = 2πm/√27·Φ(-m/(√3·v))³, which is linear in β at 0, and invert it."""
    unit, size = exp(-0.5 * m), 2.0 * math.pi / math.sqrt(27.0) * m
    z = m / (_SQRT_3 * v)
    ratio, growth = mills(z), exp(v * v / 8.0)
    density = _density(z)
    f = size * (density * ratio) ** 3
    slope = (z * ratio) ** 2 * growth
    bracket = 8.0 * _SQRT_3 * v * m + (3.0 * v * v * (v * v - 8.0) - 8.0 * m * m) * ratio
    curvature = z * z * ratio * bracket * growth**2 / (24.0 * math.pi * (v * density) ** 3)
    beta, beta_low = c * unit, c_low * unit
    found = interpolate(beta, (0.0, 0.0, 1.0), (beta_low, f, slope), curvature, False)
    if not found > 0.0:  # rounding: use the quadratic through both ends
        t = c / c_low
        found = (f * t + beta_low * (1.0 - t)) * t
    return m / (_SQRT_3 * abs(_probit(exp(log(found / size) / 3.0))))


@kernel
def _highest_guess(m: float, q: float, c_high: float, v: float) -> float:
    """Interpolate f = Φ(-v/2), which is linear in β at b_max, in -q so as not to round it."""
    w, t = (m / v) ** 2, 0.5 * v
    f = _density(t) * mills(t)
    slope = -0.5 * exp(0.5 * (w - m))
    curvature = 0.5 * SQRT_2PI * exp(w + 0.5 * t * t - m) * w / v
    end = -0.5 * exp(-0.5 * m)
    found = interpolate(q, (0.0, 0.0, -end), (1.0 - c_high, f, -slope), curvature, False)
    return -2.0 * _probit(found)


@kernel
def guess(m: float, c: float, q: float) -> tuple[float, int]:
    """The first v, and the objective to refine it on."""
    centre = _knot(m, math.sqrt(2.0 * m))
    c_centre, v_centre, inverse_vega = centre
    if c < c_centre:
        low = _knot(m, v_centre - c_centre * inverse_vega)
        if c < low[0]:
            return _lowest_guess(m, c, low[0], low[1]), _LOWER
        return interpolate(c, low, centre, 0.0, False), _MIDDLE
    high = _knot(m, v_centre + (1.0 - c_centre) * inverse_vega)
    if c <= high[0]:
        return interpolate(c, centre, high, 0.0, True), _MIDDLE
    return _highest_guess(m, q, high[0], high[1]), _UPPER


@kernel
def _iterate(m: float, c: float, q: float, v: float, objective: int) -> tuple[float, float]:
    a, t, upper = m / v, 0.5 * v, c > 0.5
    z1, ratio = a - t, expanded(a, v, upper)
    if objective == _MIDDLE:  # b - β
        scaled, p = target_over_density(c, q, z1, 0.0)
        eta = newton(upper, scaled, p, 1.0, ratio, 0.0, 0.0) / v
        second, third = price_ratios(a, t)
    else:  # ln((b_max - b)/(b_max - β))
        slope = (-v if upper else v) / ratio
        f = fma(-0.5 * z1, z1, log_ratio(ratio / SQRT_2PI, q if upper else c))
        eta = -f / slope
        second, third = log_ratios(a, t, slope)
        if objective == _LOWER:  # 1/ln b - 1/ln β, by the chain rule on ln b
            log_beta = log(c) - 0.5 * m
            relative_slope = slope / (log_beta + f)
            eta *= 1.0 + f / log_beta
            second, third = (
                second - 2.0 * relative_slope,
                third + 6.0 * relative_slope * (relative_slope - second),
            )
    return fma(v, max(-0.5, householder(eta, second, third)), v), eta


@kernel
def _outside_box(x: float, c: float) -> tuple[float, bool, bool]:
    return c, c < 0.0, (c > 0.0) & (not in_box(x, c))


@kernel
def lets_be_rational(x: float, c: float, q: float) -> tuple[float, bool]:
    v, objective = guess(-x, c, q)
    eta = 0.0
    for _ in range(2):
        v, eta = _iterate(-x, c, q, v, objective)
    # With |x| in the hundreds, the same last step leaves more.
    return v, (abs(eta) * max(1.0, v / 8.0) < SETTLED) & (v > 0.0)


STAGES = (
    Stage(_outside_box, "x c -> v solved wanted"),
    Stage(lets_be_rational, "x c q -> v solved", when="wanted"),
)
