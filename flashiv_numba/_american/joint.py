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
from .put import Put, reduce, stiffness
from .schemes import LARGE, LIGHT, MEDIUM, SCHEMES, SMALL, TINY
from .sheet import DONE, EXPIRY, FLOOR, KIND, METHOD, QUOTE, SPOT, STRIKE, VOL


class Rung(NamedTuple):
    """Its value errs by about (base + growth·z)·exposure, z deviations from the boundary."""

    scheme: int
    sweeps: int  # at most
    stiffest: float
    base: float
    growth: float


RUNGS = (
    Rung(TINY, 2, 2.0, 2e-2, 0.0),
    Rung(LIGHT, 3, 3.0, 2e-4, 6e-4),
    Rung(SMALL, 4, 4.0, 1.5e-5, 6e-5),
    Rung(MEDIUM, 10, 4.0, 4e-7, 8e-6),
    Rung(LARGE, 8, FLAT_FROM, 0.0, 0.0),
)
DOUBLE_FROM = 3  # the first rung in double precision
# Of the volatility. Under 20 % they shrink in proportion.
_TOLERANCE, _HIGH_TOLERANCE = 6e-5, 8e-7


@kernel
def _step(put: Put, s: Vector, found: Excess, want: Vector, edge: Any) -> tuple[Vector, Any]:
    """Newton's step on the root of the value, and whether the spot is outside the exercise region.

    The root is nearly linear in s near the boundary. Under it, a parabola stands for the value.
    """
    height, rise, flux = edge
    held = (height > 0.0) & (found.value > 0.0) & (found.by_s > 0.0)
    newton = 2.0 * found.value * (math.sqrt(want / found.value) - 1.0) / found.by_s
    reach = math.sqrt(want / flux)
    parabola = fma(reach, s, -height) / greater(rise - reach, 0.1 * rise)
    step = select(held, newton, select(height < 0.1 * s, parabola, s))
    return lesser(0.5 * s, greater(-0.5 * s, step)), held


@kernel
def _exposure(put: Put, s: Vector, flux: Vector) -> Vector:
    """The scale of the premium: the gain from exercise, times the chance of coming near it."""
    away = greater(put.x - put.limit + lesser(fma(s, -0.5 * s, put.r - put.q), 0.0), 0.0) / s
    return flux * exp(-0.5 * away * away) / ((1.0 + away) * (1.0 + away))


@subroutine
def climb(model: Vector, table: Any, level: int, high: bool, group: Any, space: Any) -> None:
    """Try one rung on a group, in the precision of `model`. Revise its VOL and its METHOD."""
    rung, ((x, r, q, limit), unit), root = RUNGS[level], reduce(group), math.sqrt(group[EXPIRY])
    put = Put(like(model, x), like(model, r), like(model, q), like(model, limit))
    payoff = greater(group[KIND] * (group[SPOT] - group[STRIKE]), 0.0)
    want = like(model, (group[QUOTE] - group[FLOOR]) / unit)
    floor = like(model, (group[FLOOR] - payoff) / unit)
    s, per_year = like(model, group[VOL] * root), like(model, root)
    single = level < DOUBLE_FROM
    epsilon, least, margin = (4e-7, 1e-18, 0.5) if single else (1e-15, 1e-280, 0.1)
    tolerance = _HIGH_TOLERANCE if high and not single else _TOLERANCE
    when_solved = DOUBLE_FROM if high and single else DONE
    tried = (want > least) & (stiffness(put.r, put.q, s) < 2.0 * FLAT_FROM) & (abs(put.x) < 25.0)
    moving, then = tried, like(s, level + 1.0)
    work = prepare(SCHEMES[rung.scheme], table, put, s, space)
    for _ in range(rung.sweeps):
        change = sweep(work, put, s, moving)
        value, by_x, by_s, size = excess(work, put, s)
        boundary = put.limit - work.y[work.n - 1]
        height, flux = put.x - boundary, abs(put.r - put.q * exp(boundary))
        found = Excess(value - floor, by_x, by_s, size)
        step, held = _step(put, s, found, want, (height, work.slopes[work.n - 1], flux))
        # Errors in s: those that another sweep would leave, and those that it would remove.
        exposure, rounding = _exposure(put, s, flux) / by_s, epsilon * (size / by_s + s)
        lasting = fma(lesser(height / s, 3.0), rung.growth, rung.base) * exposure + rounding
        passing = 0.5 * step * step * (1.0 / s + 0.3 * by_s / found.value)
        passing += (change + rung.base) * lesser(exposure / s, 1.0) * abs(
            step
        ) + 0.3 * change * change * exposure
        allowed = tolerance * lesser(5.0 * s, per_year)
        settled = moving & held & (passing < margin * greater(allowed, lasting))
        solved = (lasting < allowed) & (stiffness(put.r, put.q, s) < rung.stiffest)
        wider = select(rounding < allowed, then, greater(then, DOUBLE_FROM))
        then = select(settled, select(solved, when_solved, wider), then)
        moving &= abs(step) < s
        step, moving = select(moving, step, 0.0), moving & ~settled
        s += step
        if not any_lane(moving):
            break
        for i in range(work.n):
            work.y[i] += lesser(0.6 * work.y[i], greater(-0.6 * work.y[i], step * work.slopes[i]))
    group[VOL] = select(tried, like(root, s) / root, group[VOL])
    group[METHOD] = like(root, then)
