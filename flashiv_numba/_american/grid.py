"""The price by finite differences, for cash dividends and for two boundaries.

The variable is Y = S·e^(-(r - q)t)/S₀, which has no drift, and values are discounted to today. Each
interval between ex-dates has its own grid, as wide as Y can be by its end.
"""

import math
from typing import Any

from numpy import uint32

from .._math.elementary import exp
from .._math.jit import kernel, subroutine
from .._math.lanes import WIDTH, Vector, any_lane, doubles
from .._math.memory import address, as_lanes, part, reals_at, stack_reals, words_at
from .._math.primitives import fma, greater, lesser, select
from .put import safe_log
from .schedule import dividend
from .sheet import COUNT, EXPIRY, GRID_VOL, SCHEDULE, SPOT
from .stepping import Grid, Option, march, payoff_line
from .still import decay

ARRAYS = 6  # of the grid's length, in the work space
_AS_INTEGER = 2.0**52  # added to a whole number, it leaves that in the low bits


@kernel
def _lay_out(option: Option, width: Vector, paid: Vector, strike: Vector, nodes: int) -> Grid:
    """Far under both the spot and the strike, the value is a straight line and needs no nodes."""
    low = exp(-width)
    bottom = greater(low - paid, 0.05 * low * lesser(strike, 1.0))
    top = greater(1.0 / low - paid, bottom / low)
    first = select(
        paid > 0.0, safe_log(select(option.kind > 0.0, bottom, top)), -option.kind * width
    )
    span = select(paid > 0.0, safe_log(top / bottom), 2.0 * width)
    return Grid(first, option.kind * span / (nodes - 1.0))


@kernel
def _positive_part(x: Vector, width: Vector) -> Vector:
    """max(x, 0), averaged over a hat of this half-width, which is what x gains in a cell.

    The average leaves an error that is smooth in the kink's place, which extrapolation needs.
    """
    inside = greater(1.0 - abs(x) / width, 0.0)
    return fma(inside * inside * inside, width * (1.0 / 6.0), greater(x, 0.0))


@subroutine
def _after_drop(later: Grid, known: Any, grid: Grid, drop: Vector, values: Any, spare: Any) -> None:
    """The known values at Y - drop: a cubic in Y inside their grid, and a line beyond it.

    Finding the nodes, fetching them and the arithmetic are a loop each, so that none waits on
    another.
    """
    count, last = len(values), len(known) - 1
    near = reals_at(address(spare), 4 * count * WIDTH)  # for each value, four known ones
    y, growth, ratio = exp(grid.first), exp(grid.h), exp(later.h)
    shrink, per_gap, blur = 1.0 / ratio, 1.0 / (ratio - 1.0), abs(grid.h)
    second, third = per_gap / (ratio + 1.0), per_gap * ratio / (fma(ratio, ratio, ratio) + 1.0)
    # Each lane walks along the known grid, from a node just short of its first.
    node = math.floor((safe_log(_positive_part(y - drop, y * blur)) - later.first) / later.h)
    node = lesser(greater(node - 1.0, 1.0), last - 2.0)
    per_y = exp(-fma(node, later.h, later.first))
    for j in range(count):
        left, y = _positive_part(y - drop, y * blur), y * growth
        while True:
            passed = (fma(left, per_y, -1.0) * per_gap > 1.0) & (node < last - 2.0)
            node, per_y = select(passed, node + 1.0, node), select(passed, per_y * shrink, per_y)
            if not any_lane((fma(left, per_y, -1.0) * per_gap > 1.0) & (node < last - 2.0)):
                break
        values[j], spare[4 * j] = left * per_y, node + _AS_INTEGER
    flat, places = reals_at(address(known), len(known) * WIDTH), words_at(address(near), len(near))
    for j in range(count):
        for lane in range(WIDTH):
            target = uint32(4 * j * WIDTH + lane)
            source = uint32((places[target] - 1) * WIDTH + lane)
            for k in range(4):
                near[uint32(target + k * WIDTH)] = flat[uint32(source + k * WIDTH)]
    for j in range(count):
        # Newton's form, on the nodes 1/ρ, 1, ρ and ρ² in units of the second value's Y.
        u, four = values[j], part(spare, 4 * j, 4)
        slope, position = (four[2] - four[1]) * per_gap, (u - 1.0) * per_gap
        behind = (slope - (four[1] - four[0]) * (per_gap * ratio)) * (second * ratio)
        ahead = ((four[3] - four[2]) * (per_gap * shrink) - slope) * second
        curve = (u - ratio) * fma((ahead - behind) * third, u - shrink, behind)
        inside = (position >= 0.0) & (position <= 1.0)
        values[j] = fma(slope + select(inside, curve, 0.0), u - 1.0, four[1])


@kernel
def _exercise(
    option: Option, grid: Grid, time: Vector, fresh: Any, values: Any, gains: Any
) -> None:
    """Take the better of holding and exercising."""
    (slope, level), growth, last = payoff_line(option, time), exp(grid.h), len(values) - 1
    asset = slope * exp(grid.first)
    for j in range(last + 1):
        values[j] = select(fresh, 0.0, values[j])
        gains[j], asset = asset + level - values[j], asset * growth
    for j in range(last + 1):
        width = 0.5 * abs(gains[j + (j < last)] - gains[j - (j > 0)])
        values[j] += _positive_part(gains[j], width)


@subroutine
def solve(
    option: Option, group: Any, reach: Vector, settings: int, size: int, fold: int, space: Any
) -> tuple[Vector, ...]:
    """The value, its first two derivatives in Y, and the sizes of the last and the largest cell.

    There are 4·size·fold cells. `reach` is the half-width in deviations.
    """
    per_spot, nodes = 1.0 / group[SPOT], 4 * size * fold + 1
    expiry, count, carry = group[EXPIRY], group[COUNT], option.rate - option.dividend_yield
    cells = as_lanes(expiry, space)
    values, known, spare = (
        part(cells, 0, nodes),
        part(cells, nodes, nodes),
        part(cells, 2 * nodes, 4 * nodes),
    )
    most = 0
    while any_lane(count > most):
        most += 1
    paid_by = as_lanes(expiry, stack_reals((most + 1) * WIDTH))
    paid_by[0] = doubles(0.0)
    for n in range(most):
        time, amount = dividend(settings, group[SCHEDULE], n)
        paid_by[n + 1] = paid_by[n] + amount * per_spot * decay(carry, lesser(time, expiry))
    strike = option.strike * decay(carry, expiry)
    widest, grid = 12.0 + abs(safe_log(strike)), Grid(expiry, expiry)
    largest, begin = doubles(0.0), expiry
    for n in range(most, -1, -1):
        fresh = count <= n
        end, begin = begin, doubles(0.0)
        if n:
            begin = lesser(dividend(settings, group[SCHEDULE], n - 1)[0], expiry)
        s = group[GRID_VOL] * math.sqrt(greater(end, 1e-6 * expiry))
        width = lesser(greater(s * fma(s, 0.25, reach), 1e-9), widest)
        later, grid = grid, _lay_out(option, width, paid_by[n], strike, nodes)
        largest = select(fresh, abs(grid.h), greater(abs(grid.h), largest))
        if n < most:
            values, known = known, values
            _after_drop(later, known, grid, paid_by[n + 1] - paid_by[n], values, spare)
        _exercise(option, grid, end, fresh, values, spare)
        share = greater((end - begin) / expiry, 0.4 * math.sqrt((end - begin) / end))
        steps = fold * greater(-math.floor(-0.75 * size * share), 2.0)
        march(
            option,
            grid,
            begin,
            end,
            select((end > begin) & (count >= n), steps, 0.0),
            values,
            spare,
        )
    ratio, (before, value, after) = (
        exp(grid.h),
        (values[nodes // 2 - 1], values[nodes // 2], values[nodes // 2 + 1]),
    )
    ahead, behind = (after - value) / (ratio - 1.0), (value - before) * ratio / (ratio - 1.0)
    half_curve = (ahead - behind) / (ratio - 1.0 / ratio)
    return value, fma(half_curve, 1.0 - ratio, ahead), 2.0 * half_curve, grid.h, largest
