"""Backward steps of U_t + ½σ²Y²·U_YY = 0 with a floor, on a grid that is uniform in ln Y.

The scheme is TR-BDF2, and each stage is Brennan and Schwartz's projected solve. Exercise lies at
the high end of the grid. A lane whose step is 0 is left exactly as it was.
"""

import math
from typing import Any, NamedTuple

from .._math.elementary import exp
from .._math.jit import kernel, subroutine
from .._math.lanes import Vector, any_lane
from .._math.memory import part
from .._math.primitives import fma, greater, select

_ALPHA = 2.0 - math.sqrt(2.0)
_TWICE_BETA = 2.0 / (_ALPHA * (2.0 - _ALPHA))


class Option(NamedTuple):
    """With a spot of 1."""

    kind: Vector
    strike: Vector
    rate: Vector
    dividend_yield: Vector
    vol: Vector


class Grid(NamedTuple):
    first: Vector  # ln Y at node 0
    h: Vector  # negative for a put


@subroutine
def payoff_line(option: Option, time: Vector) -> tuple[Vector, Vector]:
    """Exercise at this time is worth slope·Y + level today."""
    slope = option.kind * exp(-option.dividend_yield * time)
    return slope, -option.kind * option.strike * exp(-option.rate * time)


@kernel
def _solve(
    source: Any, target: Any, pivot: Any, line: Any, ratio: Vector, old: Any, backward: bool
) -> None:
    """One implicit stage from `source`. With `old` it is the trapezoidal one, by its midpoint.

    The pivot is the constant to which elimination tends, which holds the edge to a straight line.
    """
    inverse, behind, ahead = pivot
    last = len(source) - 1
    start, step = (last, -1) if backward else (0, 1)
    end, (asset, level) = last - start, line
    value, z = source[end], fma(-ahead, source[start + step], source[start])
    target[start] = z
    for k in range(1, last):
        j = start + step * k
        z = fma(behind, z, source[j] * inverse)
        target[j] = z
    for k in range(last + 1):
        j = end - step * k
        value = fma(ahead, value, target[j]) if k else value
        asset, floor = asset * ratio, asset + level
        if old:
            value = greater(0.5 * (floor + source[j]), value)
            target[j] = fma(value - source[j], _TWICE_BETA, source[j])
        else:
            value = greater(floor, value)
            target[j] = value


@subroutine
def march(
    option: Option, grid: Grid, begin: Vector, end: Vector, steps: Vector, values: Any, spare: Any
) -> None:
    """Take `values` from `end` back to `begin`, in steps that are shortest at the start."""
    nodes, ratio = len(values), exp(grid.h)
    middle, mirror = part(spare, 0, nodes), part(spare, nodes, nodes)
    low, high = exp(grid.first), exp(fma(grid.h, nodes - 1.0, grid.first))
    # These weights make the operator exact on constants and on Y.
    up = option.vol * option.vol / (grid.h * grid.h * (1.0 + ratio))
    unit, shrink = (end - begin) / greater(steps * steps, 1.0), 1.0 / ratio
    # Under two negative rates the region of exercise may have a far side.
    banded = (option.rate < 0.0) & (option.dividend_yield < 0.0)
    banded &= option.kind * (option.dividend_yield - option.rate) > 0.0
    n, after = 0.0, payoff_line(option, end)
    while any_lane(steps > n):
        active = steps > n
        span = select(active, unit * (2.0 * n + 1.0), 0.0)
        above = 0.5 * _ALPHA * span * up
        below, gap = above * ratio, above * (ratio - 1.0)
        total = above + below
        inverse = 2.0 / (1.0 + total + math.sqrt(fma(gap, gap, fma(total, 2.0, 1.0))))
        before, after = after, payoff_line(option, end - fma(unit, n * n, span))
        for stage in range(2):
            left = 0.0 if stage else 1.0 - _ALPHA
            slope = fma(before[0] - after[0], left, after[0])
            level = select(active, fma(before[1] - after[1], left, after[1]), -1e300)
            source, target = (middle, values) if stage else (values, middle)
            pivot, line = (inverse, below * inverse, above * inverse), (slope * high, level)
            if stage:
                _solve(source, target, pivot, line, shrink, False, False)
            else:
                _solve(source, target, pivot, line, shrink, True, False)
            if any_lane(banded):
                pivot, line = (inverse, pivot[2], pivot[1]), (slope * low, level)
                _solve(source, mirror, pivot, line, ratio, stage == 0, True)
                for j in range(nodes):
                    target[j] = select(banded, greater(mirror[j], target[j]), target[j])
        n += 1.0
