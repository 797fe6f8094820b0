"""The default solver: a seed and one H3 step in float32, then one H3 step that cannot cancel.

docs/method.md derives it. The upper half, c > 1/2, solves for 1 - c by the same formulas.
"""

import math

from numpy import float32, float64

from .._math.coefficients import ROUGH_MILLS
from .._math.elementary import LN2, rough_log
from .._math.jit import Stage, kernel
from .._math.mills import mills_map, mills_secant
from .._math.normal import LOG_2PI
from .._math.polynomial import polynomial, secant
from .._math.primitives import fma, greater, lesser, like, select, split
from .._pricing.black import mills_arguments, u_divided_difference
from .residual import distance, newton, price_over_density, target_over_density
from .seed_coefficients import LOWER, UPPER
from .steps import householder, log_ratios, price_ratios, vol_at


@kernel
def to_float32(x: float, c: float, q: float) -> tuple[float32, float32, float32, float32]:
    """-x and c in float32, and the smaller of c and q in parts, since it may be 1e-300."""
    mantissa, exponent = split(lesser(c, q), 1.0)
    return float32(-x), float32(greater(c, 1e-30)), float32(mantissa), float32(exponent)


@kernel
def seed_variables(m: float, c32: float, mantissa: float, exponent: float) -> tuple[float, ...]:
    """(n, w, r², ln target): the seed is a function of w and r, which are free of scale."""
    log_target = fma(exponent, LN2, rough_log(mantissa))
    upper = c32 > like(m, 0.5)
    n = select(upper, m, m + c32)
    w = n / (n + like(m, 2.0))
    return n, w, select(upper, 0.0, rough_log(w) + like(m, 2.5)) - log_target, log_target


@kernel
def _surface(u: float, w: float, rows: tuple[tuple[float, ...], ...]) -> float:
    return fma(fma(polynomial(u, rows[2]), w, polynomial(u, rows[1])), w, polynomial(u, rows[0]))


@kernel
def seed_z(c32: float, w: float, r2: float) -> float:
    r = math.sqrt(r2)
    u = like(r, 1.0) / r
    return r * select(c32 > like(r, 0.5), _surface(u, w, UPPER), _surface(u, w, LOWER))


@kernel
def seed(z: float, n: float, m: float) -> tuple[float, float]:
    """v to within 2 %, and h = -x/v there."""
    v32 = vol_at(z, n)
    return v32, m / v32


@kernel
def rough_inverse_slope(c32: float, v32: float, h: float) -> float:
    """1 over the derivative of ln c, or of ln(1 - c), with respect to ln v."""
    upper = c32 > like(h, 0.5)
    z1, z2 = fma(v32, -0.5, h), fma(v32, 0.5, h)
    z1 = select(upper, -z1, z1)
    s1, s2 = mills_map(z1), mills_map(z2)
    u2, u12 = secant(s1, s2, ROUGH_MILLS)
    slope, _, far, far_tail = mills_secant(z1, z2, s1, s2, u2, u12)
    return select(upper, like(h, -2.0) / v32 * fma(h, slope, far + far_tail), slope)


@kernel
def rough_newton(
    v32: float, h: float, inverse_slope: float, log_target: float
) -> tuple[float, float]:
    z1 = fma(v32, -0.5, h)
    model = rough_log(abs(inverse_slope * v32)) - (log_target + like(h, 0.5 * LOG_2PI))
    return fma(z1, like(h, 0.5) * z1, -model) * inverse_slope, like(h, 1.0) / inverse_slope


@kernel
def rough_h3(v32: float, h: float, eta: float, log_slope: float) -> float:
    """One H3 step on the logarithm of the price, which reaches the precision of float32."""
    second, third = log_ratios(h, like(h, 0.5) * v32, log_slope)
    return fma(v32, householder(eta, second, third), v32)


@kernel
def to_float64(x: float, c: float, v32: float) -> tuple[float, float, float, bool]:
    v = float64(v32)
    z1, x_lost = distance(x, v)
    return v, z1, x_lost, c > 0.5


@kernel
def exact_h3(v: float, z1: float, newton_step: float) -> tuple[float, bool]:
    """The final H3 step, and whether it was short enough to leave no error of its own."""
    t = 0.5 * v
    eta = newton_step / v
    second, third = price_ratios(z1 + t, t)
    # H3 leaves under η·ρ³/50, where ρ is η times the scale on which the vega changes.
    rho = abs(eta) * (abs(second) + 3.0 + v)
    settled = abs(eta) * rho * (rho * rho) < 1e-15
    return fma(v, householder(eta, second, third), v), settled & (v > 0.0)


STAGES = (
    Stage(to_float32, "x c q -> m c32 mantissa exponent"),
    Stage(seed_variables, "m c32 mantissa exponent -> n w r2 log_target"),
    Stage(seed_z, "c32 w r2 -> z"),
    Stage(seed, "z n m -> v32 h"),
    Stage(rough_inverse_slope, "c32 v32 h -> inverse_slope"),
    Stage(rough_newton, "v32 h inverse_slope log_target -> eta log_slope"),
    Stage(rough_h3, "v32 h eta log_slope -> v32"),
    Stage(to_float64, "x c v32 -> v z1 x_lost upper"),
    Stage(mills_arguments, "z1 v upper -> s1 s2"),
    Stage(u_divided_difference, "s1 s2 -> u2 u12"),
    Stage(price_over_density, "z1 v upper x_lost s1 s2 u2 u12 -> width slope base tail"),
    Stage(target_over_density, "c q z1 shift -> scaled p", fixed={"shift": -0.0}),
    Stage(newton, "upper scaled p width slope base tail -> newton_step"),
    Stage(exact_h3, "v z1 newton_step -> v solved"),
)
