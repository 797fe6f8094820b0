"""The paper's erfcx objective (Proposition 1), and the steps that its solvers take on it.

`side` is +1 for f = ln c(v) - ln c, and -1 for the complement, f = ln(1 - c(v)) - ln(1 - c).
"""

import math

from ..._math.elementary import log_ratio, rough_exp, rough_log
from ..._math.jit import Stage, kernel
from ..._math.normal import fast_erfcx_right
from ..._math.primitives import fma, select
from ..._pricing.terms import arguments, term_stages, two_terms
from ..steps import Pair, chebyshev, halley, householder, log_ratios

_VEGA = math.sqrt(2.0 / math.pi)
SETTLED = 2e-4  # a relative Newton step after which H3 leaves only rounding
CUBIC_SETTLED = 4e-5  # and the same for a step of third order


@kernel
def _coordinates(x: float, v: float, side: float) -> tuple[float, float, float]:
    h = x / v
    first, second = arguments(-h, v, side)
    return h, first, second


@kernel
def fast_terms(w1: float, w2: float) -> Pair:
    return fast_erfcx_right(abs(w1)), fast_erfcx_right(w2)


@kernel
def fast_combine(w1: float, near: float, far: float) -> float:
    return select(w1 < 0.0, 2.0 * rough_exp(w1 * w1) - near, near) - far


@kernel
def fast_residual(w1: float, n: float, c: float) -> float:
    return select(n > 1e-300, fma(-w1, w1, rough_log(0.5 * n) - rough_log(c)), math.nan)


@kernel
def residual(w1: float, n: float, c: float, q: float, side: float) -> float:
    """f, or NaN where rounding has left no price to take the logarithm of."""
    f = fma(-w1, w1, log_ratio(0.5 * n, select(side > 0.0, c, q)))
    return select(n > 1e-300, f, math.nan)


@kernel
def _derivatives(v: float, h: float, n: float, f: float, side: float) -> tuple[float, float, float]:
    vega = side * _VEGA * v
    second, third = log_ratios(h, 0.5 * v, vega / n)
    return -f * n / vega, second, third


@kernel
def _moved(v: float, change: float) -> float:
    """A step that leaves the positive reals is not taken."""
    new = fma(v, change, v)
    return select((new > 0.0) & (new < math.inf), new, v)


@kernel
def h3(v: float, h: float, n: float, f: float, side: float) -> Pair:
    """The new v, and the relative Newton step η."""
    eta, second, third = _derivatives(v, h, n, f, side)
    return _moved(v, householder(eta, second, third)), eta


@kernel
def cubic(v: float, h: float, n: float, f: float, side: float) -> Pair:
    """Euler-Chebyshev on the price, or Halley on its complement."""
    eta, second, _ = _derivatives(v, h, n, f, side)
    return _moved(v, select(side > 0.0, chebyshev(eta, second), halley(eta, second))), eta


@kernel
def evaluate(x: float, c: float, q: float, v: float, side: float) -> tuple[float, float, float]:
    """(h, N, f) for one rare row. At x = 0 the price is erf(v/√8), which cannot cancel."""
    h, w1, w2 = _coordinates(x, v, side)
    if x == 0.0 and side > 0.0:
        n = 2.0 * math.erf(w2) * math.exp(w2 * w2)
    else:
        n = two_terms(w1, w2, v, side)
    return h, n, residual(w1, n, c, q, side)


def step(update: object, *, fast: bool = False, **fixed: float) -> tuple[Stage, ...]:
    """The passes of one step. It leaves the columns v, eta, and f from before the step."""
    exact = (*term_stages(fixed), Stage(residual, "w1 n c q side -> f", fixed=fixed))
    rough = (
        Stage(fast_terms, "w1 w2 -> near far"),
        Stage(fast_combine, "w1 near far -> n"),
        Stage(fast_residual, "w1 n c -> f"),
    )
    return (
        Stage(_coordinates, "x v side -> h w1 w2", fixed=fixed),
        *(rough if fast else exact),
        Stage(update, "v h n f side -> v eta", fixed=fixed),
    )
