"""The "+" of FlashIV+ and ThiopheneIV+: one Newton step against Jäckel's expanded price.

All three regions are evaluated and one is selected, so that it runs on vectors.
"""

import math

from ..._math.jit import Stage, kernel
from ..._math.normal import MILLS_AT_0, MILLS_AT_0_TAIL, loss_ratio
from ..._math.primitives import select
from ..._pricing.expanded import far_series, is_far, is_short, short_series
from ..._pricing.terms import arguments, term_stages
from ..residual import newton, target_over_density


@kernel
def _coordinates(x: float, c: float, v: float) -> tuple[float, float, float, bool, float]:
    a, t = -x / v, 0.5 * v
    return a, t, a - t, c > 0.5, select(c > 0.5, -1.0, 1.0)


@kernel
def _first_derivative(a: float) -> float:
    return loss_ratio(a)


@kernel
def _series(a: float, t: float, y1: float) -> tuple[float, bool]:
    far = is_far(a, t)
    return select(far, far_series(a, t), short_series(a, t, y1)), far | is_short(a, t)


@kernel
def _correct(
    c: float,
    v: float,
    upper: bool,
    series: float,
    in_series: bool,
    n: float,
    scaled: float,
    p: float,
    limit: float,
) -> float:
    width, slope = select(in_series, v, MILLS_AT_0), select(in_series, series, n)
    tail = select(in_series, 0.0, MILLS_AT_0_TAIL * n)
    new = v + newton(upper, scaled, p, width, slope, 0.0, tail)
    return select((c < limit) & (new > 0.0) & (new < math.inf), new, v)


def stages(limit: float) -> tuple[Stage, ...]:
    """The polish, for c under `limit`."""
    return (
        Stage(_coordinates, "x c v -> a t z1 upper side"),
        Stage(arguments, "a v side -> w1 w2", joined=True),
        Stage(_first_derivative, "a -> y1"),
        Stage(_series, "a t y1 -> series in_series"),
        *term_stages({}),
        Stage(target_over_density, "c q z1 shift -> scaled p", fixed={"shift": -0.0}),
        Stage(_correct, "c v upper series in_series n scaled p limit -> v", fixed={"limit": limit}),
    )
