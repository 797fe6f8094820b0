"""What early exercise adds to the European price and greeks, in single precision.

The premium is small beside the price, and so is its rounding. Its derivatives in the spot and the
volatility come with it. The others are central differences, each a Newton step or two from the
boundary that is already known.
"""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.lanes import Vector, doubles, singles
from .._math.memory import as_lanes, stack_reals
from .._math.primitives import greater, lesser, select
from .boundary import Work, prepare, settle, sweep, weigh
from .premium import Excess, excess
from .put import Put, in_precision, moved, reduce, spot_delta
from .schemes import SCHEMES, SMALL
from .sheet import (
    BY_EXPIRY,
    BY_RATE,
    BY_STRIKE,
    BY_VOL,
    BY_YIELD,
    DELTA,
    EXPIRY,
    HELD,
    KIND,
    ROUGH,
    SPOT,
    STRIKE,
    VALUE,
    VANNA,
    VOL,
    VOLGA,
    total_vol,
)

_SCHEME = SCHEMES[SMALL]
_MOST_SWEEPS, _SETTLED = 6, 4e-3  # Newton's method leaves about the square of its last change
_STEP = 0.015  # relative: rounding and truncation then each cost a greek about 2e-5 of the premium
_NEAR = 0.12  # deviations from the boundary, within which such a step may cross it
_FARTHEST = 8.0  # deviations out of the money: beyond, single precision's exponential stops short
_SAVED = 16 * _SCHEME.n


@subroutine
def _beside(work: Work, known: Any, put: Put, s: Vector, change: Vector, sweeps: int) -> Excess:
    """The premium for inputs near those of the `known` boundary, where s differs by `change`."""
    for i in range(work.n):
        work.y[i] = known[i] + change * known[work.n + i]
    settle(work, put, s, s > 0.0, sweeps, _SETTLED)
    return excess(work, put, s, True)


@subroutine
def _along(
    work: Work, known: Any, put: Put, s: Vector, dr: Vector, dq: Vector, sweeps: int
) -> Vector:
    """Half of what the premium gains, as the rates go from a step under to a step over."""
    total = singles(0.0)
    for side in range(2):
        other = moved(put, dr * (2 * side - 1), dq * (2 * side - 1))
        weigh(work, other)
        total += _beside(work, known, other, s, singles(0.0), sweeps).value * (side - 0.5)
    return total


@kernel
def _differentiate(work: Work, put: Put, s: Vector, unit: Vector, group: Any, wanted: int) -> None:
    known, expiry = as_lanes(s, stack_reals(_SAVED)), group[EXPIRY]
    for i in range(work.n):
        known[i], known[work.n + i] = work.y[i], work.slopes[i]
    if wanted >> VOLGA & 1:
        ds = _STEP * s
        low, high = (
            _beside(work, known, put, s - ds, -ds, 1),
            _beside(work, known, put, s + ds, ds, 1),
        )
        per_vol = math.sqrt(expiry) / (2.0 * doubles(ds))
        group[VOLGA] = unit * doubles(high.by_s - low.by_s) * math.sqrt(expiry) * per_vol
        moves = doubles(high.value - low.value), doubles(high.by_x - low.by_x)
        group[VANNA] = spot_delta(group, unit, moves[0], moves[1]) * per_vol
    if wanted >> BY_EXPIRY & 1:  # the expiry scales r and q, and s by half as much
        scaled = (
            doubles(_along(work, known, put, s, _STEP * put.r, _STEP * put.q, 1)) * unit / _STEP
        )
        group[BY_EXPIRY] = (scaled + 0.5 * group[VOL] * group[BY_VOL]) / expiry
    for name in range(BY_RATE, BY_YIELD + 1):
        if wanted >> name & 1:
            own = singles(group[KIND]) * (2 * (name - BY_RATE) - 1) > 0.0  # it is the put's rate
            # The boundary starts at r/q, which a step may move by only a little of s.
            rate = select(own, put.r, greater(put.r, abs(put.q)))
            step = _STEP * lesser(rate * lesser(s, 1.0), s)
            gain = _along(
                work, known, put, s, select(own, step, 0.0), select(own, 0.0, step), _MOST_SWEEPS
            )
            group[name] = unit * expiry * doubles(gain / step)


@subroutine
def quick(table: Any, group: Any, wanted: int, space: Any) -> None:
    """Fill the results that are `wanted`. A row that needs double precision is left ROUGH."""
    exact, unit = reduce(group)
    put, s = in_precision(singles(0.0), exact), singles(total_vol(group[VOL], group[EXPIRY]))
    sound = (put.x - lesser(put.q - put.r, 0.0) < _FARTHEST * s) & (abs(put.x) < 25.0)
    sound &= (put.r > 1e-12) & (put.r > -0.1 * put.q) & (s > 1e-4)
    work = prepare(_SCHEME, table, put, s, space)
    moving = settle(work, put, s, sound, _MOST_SWEEPS, _SETTLED)
    if wanted:
        sweep(work, put, s, sound)  # for the boundary's own derivative
    found, height = excess(work, put, s, True), put.x - put.limit + work.y[work.n - 1]
    sound &= ~moving & (abs(found.value) < math.inf)
    group[VALUE], group[HELD] = unit * doubles(found.value), doubles(height > 0.0)
    if wanted:
        sound &= abs(height) > _NEAR * s
        group[DELTA] = spot_delta(group, unit, doubles(found.value), doubles(found.by_x))
        group[BY_STRIKE] = (group[VALUE] - group[SPOT] * group[DELTA]) / group[STRIKE]
        group[BY_VOL] = unit * doubles(found.by_s) * math.sqrt(group[EXPIRY])
        _differentiate(work, put, s, unit, group, wanted)
    group[ROUGH] = 2.0 * doubles(~sound)
