"""The fast inversion: one Newton step on the boundary, then one on the volatility, in turn.

A row climbs a ladder of ever larger schemes, and stops at the first whose estimated error is within
the tolerance. Most rows have so little premium that the first rung is enough.
"""

import math
from typing import Any, NamedTuple

from .._math.jit import kernel, subroutine
from .._math.lanes import Vector, any_lane
from .._math.primitives import fma, greater, lesser, like, select
from .barrier import FLAT_FROM
from .boundary import prepare, sweep
from .functions import exp
from .premium import Excess, excess
from .put import Put, in_precision, reduce, stiffness
from .schemes import MEDIUM, SCHEMES
from .sheet import DONE, EXPIRY, FLOOR, KIND, METHOD, QUOTE, SPOT, STRIKE, VOL, payoff


class Rung(NamedTuple):
    """Its value errs by about (base + growth·z)·exposure, z deviations from the boundary."""

    sweeps: int  # at most
    stiffest: float
    base: float
    growth: float


RUNGS = (  # one for each scheme
    Rung(2, 2.0, 2e-2, 0.0),
    Rung(3, 3.0, 2e-4, 6e-4),
    Rung(4, 4.0, 1.5e-5, 6e-5),
    Rung(10, 4.0, 4e-7, 8e-6),
    Rung(8, FLAT_FROM, 0.0, 0.0),
)
DOUBLE_FROM = MEDIUM  # the first rung in double precision
# Of the volatility. Under 20 % they shrink in proportion.
_TOLERANCE, _HIGH_TOLERANCE = 6e-5, 8e-7
# Newton's method leaves this times the square of its last change: a bound seen on the wide book.
_NEWTON_LEAVES = 0.3
_LARGEST_SHIFT = 0.6  # of y, as it follows s. Like the cap on a sweep, it keeps y positive


@kernel
def _step(put: Put, s: Vector, found: Excess, want: Vector, frontier: Any) -> tuple[Vector, Any]:
    """Newton's step on the root of the value, and whether the spot is outside the exercise region.

    The root is nearly linear in s near the boundary. Under it, a parabola stands for the value.
    `frontier` has the spot's height over the boundary, how fast that rises with s, and the yearly
    gain from exercise there.
    """
    height, rise, gain = frontier
    held = (height > 0.0) & (found.value > 0.0) & (found.by_s > 0.0)
    newton = 2.0 * found.value * (math.sqrt(want / found.value) - 1.0) / found.by_s
    reach = math.sqrt(want / gain)
    parabola = fma(reach, s, -height) / greater(rise - reach, 0.1 * rise)
    step = select(held, newton, select(height < 0.1 * s, parabola, s))
    return lesser(0.5 * s, greater(-0.5 * s, step)), held


@kernel
def _exposure(put: Put, s: Vector, gain: Vector) -> Vector:
    """The scale of the premium: the gain from exercise, times the chance of coming near it."""
    away = greater(put.x - put.limit + lesser(fma(s, -0.5 * s, put.r - put.q), 0.0), 0.0) / s
    return gain * exp(-0.5 * away * away) / ((1.0 + away) * (1.0 + away))


@subroutine
def climb(model: Vector, table: Any, level: int, high: bool, group: Any, space: Any) -> None:
    """Try one rung on a group, in the precision of `model`. Revise its VOL and its METHOD."""
    rung, (exact, unit), root = RUNGS[level], reduce(group), math.sqrt(group[EXPIRY])
    put = in_precision(model, exact)
    want = like(model, (group[QUOTE] - group[FLOOR]) / unit)
    floor = like(model, (group[FLOOR] - payoff(group[KIND], group[SPOT], group[STRIKE])) / unit)
    s, per_year = like(model, group[VOL] * root), like(model, root)
    single = level < DOUBLE_FROM
    epsilon, least, margin = (4e-7, 1e-18, 0.5) if single else (1e-15, 1e-280, 0.1)
    tolerance = _HIGH_TOLERANCE if high and not single else _TOLERANCE
    when_solved = DOUBLE_FROM if high and single else DONE
    tried = (want > least) & (stiffness(put.r, put.q, s) < 2.0 * FLAT_FROM) & (abs(put.x) < 25.0)
    moving, next_rung = tried, like(s, level + 1.0)
    work = prepare(SCHEMES[level], table, put, s, space)
    for _ in range(rung.sweeps):
        change = sweep(work, put, s, moving)
        value, by_x, by_s, size = excess(work, put, s, False)
        boundary = put.limit - work.y[work.n - 1]
        height, gain = put.x - boundary, abs(put.r - put.q * exp(boundary))
        found = Excess(value - floor, by_x, by_s, size)
        step, held = _step(put, s, found, want, (height, work.slopes[work.n - 1], gain))
        # Errors in s: those that another sweep would leave, and those that it would remove.
        exposure, rounding = _exposure(put, s, gain) / by_s, epsilon * (size / by_s + s)
        scheme_error = fma(lesser(height / s, 3.0), rung.growth, rung.base) * exposure + rounding
        sweep_error = 0.5 * step * step * (1.0 / s + _NEWTON_LEAVES * by_s / found.value)
        sweep_error += (change + rung.base) * lesser(exposure / s, 1.0) * abs(
            step
        ) + _NEWTON_LEAVES * change * change * exposure
        allowed = tolerance * lesser(5.0 * s, per_year)
        settled = moving & held & (sweep_error < margin * greater(allowed, scheme_error))
        solved = (scheme_error < allowed) & (stiffness(put.r, put.q, s) < rung.stiffest)
        wider = select(rounding < allowed, next_rung, greater(next_rung, DOUBLE_FROM))
        next_rung = select(settled, select(solved, when_solved, wider), next_rung)
        moving &= abs(step) < s
        step, moving = select(moving, step, 0.0), moving & ~settled
        s += step
        if not any_lane(moving):
            break
        for i in range(work.n):
            most = _LARGEST_SHIFT * work.y[i]
            work.y[i] += lesser(most, greater(-most, step * work.slopes[i]))
    group[VOL] = select(tried, like(root, s) / root, group[VOL])
    group[METHOD] = like(root, next_rung)
