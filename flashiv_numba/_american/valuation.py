"""Choose a method for each row of a sheet, and price the rows a group at a time."""

import math
from typing import Any

import numpy as np

from .._math.jit import kernel, section, subroutine
from .._math.lanes import WIDTH, any_lane, doubles
from .._math.memory import aligned, as_lanes, stack_reals, stack_words
from .._math.primitives import greater, lesser, select
from . import grid, wings
from .barrier import FLAT_FROM, flat_boundary, flat_value
from .boundary import cells_for, prepare, sweep
from .functions import exp
from .premium import excess
from .put import put_rates, reduce, stiffness
from .schedule import unpack, zero_vol
from .schemes import LARGE, MEDIUM, SCHEMES, SMALL, table
from .sheet import (
    BLOCK,
    COUNT,
    DELTA,
    EXPIRY,
    FIELDS,
    FLOOR,
    GAMMA,
    GRID_VOL,
    KIND,
    METHOD,
    RATE,
    ROUGH,
    SPOT,
    STRIKE,
    VALUE,
    VOL,
    YIELD,
    field,
    gather,
    rows_with,
    scatter,
)
from .stepping import Option

# A method is the number of a scheme, or one of these, or a grid finer than GRID.
FLAT, STILL, ESTIMATE, SKETCH, GRID = range(LARGE + 1, LARGE + 6)
_GRID_SIZES = 0, 4, 12, 24, 48, 96  # from ESTIMATE on
FINEST = ESTIMATE + len(_GRID_SIZES) - 1

LEAST_S, LARGEST_S = 1e-10, 1e8  # beyond them, the value is its floor or its ceiling
_SCHEME_SPACE = WIDTH * cells_for(SCHEMES[LARGE])
_MOST_SWEEPS = 12
_LARGEST_CELL = 0.1  # in ln S


@kernel
def payoff_of(sheet: Any, row: int) -> float:
    gap = field(sheet, SPOT)[row] - field(sheet, STRIKE)[row]
    return max(field(sheet, KIND)[row] * gap, 0.0)


@kernel
def rates_of(sheet: Any, row: int) -> tuple[float, float]:
    """Those of the row's put, for a year."""
    return put_rates(field(sheet, KIND)[row], field(sheet, RATE)[row], field(sheet, YIELD)[row])


@kernel
def is_european(sheet: Any, row: int) -> bool:
    r, q = rates_of(sheet, row)
    return (r <= 0.0) & (r <= q) & (field(sheet, COUNT)[row] == 0.0)


@kernel
def needs_grid(sheet: Any, row: int) -> bool:
    """A yield far under 0 makes the integrals cancel."""
    r, q = rates_of(sheet, row)
    return (field(sheet, COUNT)[row] > 0.0) | (r < 0.0) | (q * field(sheet, EXPIRY)[row] < -5.0)


@kernel
def ceiling_of(sheet: Any, row: int) -> float:
    """The limit at infinite volatility: all that the option can deliver, at the best time."""
    whole = field(sheet, SPOT if field(sheet, KIND)[row] > 0.0 else STRIKE)[row]
    r = rates_of(sheet, row)[0]
    return whole if r >= 0.0 else whole * exp(-r * field(sheet, EXPIRY)[row])


@subroutine
def survey(sheet: Any, rows: int, settings: int) -> None:
    """Fill FLOOR and COUNT."""
    _, times, amounts = unpack(settings)
    group, vectors = as_lanes(0.0, stack_reals(FIELDS * WIDTH)), as_lanes(0.0, sheet)
    stride = BLOCK // WIDTH
    for at in range(rows // WIDTH):
        for name in range(VOL):
            group[name] = vectors[name * stride + at]
        floor, _, count = zero_vol(group, times, amounts)
        vectors[FLOOR * stride + at], vectors[COUNT * stride + at] = floor, count


@kernel
def first_grid(high: bool) -> int:
    return GRID + 2 if high else GRID


@subroutine
def choose(sheet: Any, row: int, high: bool, on_grids: int) -> None:
    """Set the row's method for its VOL."""
    expiry, vol = field(sheet, EXPIRY)[row], field(sheet, VOL)[row]
    s, (r, q) = vol * math.sqrt(expiry), rates_of(sheet, row)
    if not LEAST_S <= s < LARGEST_S or field(sheet, STRIKE)[row] == 0.0:
        method = STILL
    elif needs_grid(sheet, row):
        method = on_grids
    else:
        stiff = stiffness(r * expiry, q * expiry, s)
        if stiff >= FLAT_FROM:
            method = FLAT
        elif high or stiff >= 4.0:
            method = LARGE
        else:
            method = SMALL if stiff < 1.5 else MEDIUM
    field(sheet, METHOD)[row], field(sheet, GRID_VOL)[row] = method, vol


@section
def _by_boundary(method: int, group: Any, space: Any) -> None:
    """VALUE is continued under the boundary, for differencing. GAMMA is 0 there, else NaN."""
    (put, unit), s = reduce(group), group[VOL] * math.sqrt(group[EXPIRY])
    payoff = greater(group[KIND] * (group[SPOT] - group[STRIKE]), 0.0)
    if method == FLAT:
        boundary, h = flat_boundary(put, s), 1e-4 * lesser(s / stiffness(put.r, put.q, s), 1.0)
        value = flat_value(put, s, put.x)
        by_x = (flat_value(put, s, put.x + h) - flat_value(put, s, put.x - h)) / (2.0 * h)
        group[VALUE] = unit * value
    else:
        work, moving = prepare(SCHEMES[method], table(s), put, s, space), s > 0.0
        for _ in range(_MOST_SWEEPS):
            moving &= sweep(work, put, s, moving) > 1e-6
            if not any_lane(moving):
                break
        found, boundary = excess(work, put, s), put.limit - work.y[work.n - 1]
        group[VALUE] = select(moving, math.nan, payoff + unit * found.value)
        value, by_x = group[VALUE] / unit, found.by_x - select(put.x < 0.0, exp(put.x), 0.0)
    group[DELTA] = select(group[KIND] > 0.0, value - by_x, by_x * unit / group[SPOT])
    group[GAMMA] = select(put.x > boundary, math.nan, 0.0)


@section
def _by_grid(method: int, group: Any, settings: int, space: Any) -> None:
    """Extrapolate from a grid and its double. Where they differ much, the result is ROUGH."""
    (high, times, amounts), spot = unpack(settings), group[SPOT]
    option = Option(group[KIND], group[STRIKE] / spot, group[RATE], group[YIELD], group[VOL])
    schedule, size = (times, amounts, 1.0 / spot), _GRID_SIZES[method - ESTIMATE]
    least, final, far_value = wings.estimate(option, group, schedule)
    if method == ESTIMATE:
        group[VALUE] = spot * far_value
        return
    # The grid must pass the strike, unless that is too far off to add to a value in the money.
    distance = select(least > 0.0, least, lesser(abs(final), 3.0 * (wings.FAR + 1.0 - abs(final))))
    reach = lesser(greater(distance + 2.0, 4.2), wings.FAR + 2.0)
    coarse = grid.solve(option, group, reach, schedule, size, 1, space)
    fine = grid.solve(option, group, reach, schedule, size, 2, space)
    far, error = least > wings.FAR, (fine[0] - coarse[0]) * (1.0 / 3.0)
    value = select(far, far_value, fine[0] + error)
    s = group[VOL] * math.sqrt(group[EXPIRY])
    power = least / s
    group[VALUE] = spot * value
    group[DELTA] = select(far, option.kind * power * value, fine[1] + (fine[1] - coarse[1]) / 3.0)
    group[GAMMA] = select(far, power * power * value, fine[2] + (fine[2] - coarse[2]) / 3.0) / spot
    # Within a cell or two of the exercise boundary, the two grids may agree and both be wrong.
    doubt = greater(abs(error) * (1000.0 if high else 100.0), abs(fine[2]) * fine[3] * fine[3])
    rough = doubt / greater(abs(value - group[FLOOR] / spot), 1e-10 * value)
    group[ROUGH] = select(far, 0.0, greater(rough, fine[4] / _LARGEST_CELL))
    if method == FINEST:
        allowed = greater(0.02 * value, 1e-5 * lesser(option.strike, 1.0))
        group[VALUE] = select(far | (abs(error) < allowed), group[VALUE], math.nan)


@kernel
def _sort_by_expiry(sheet: Any, chosen: Any) -> None:
    """A group takes as long as its longest row."""
    expiry = field(sheet, EXPIRY)
    for n in range(1, len(chosen)):
        row, at = chosen[n], n
        while at and expiry[chosen[at - 1]] > expiry[row]:
            chosen[at], at = chosen[at - 1], at - 1
        chosen[at] = row


@subroutine
def evaluate(sheet: Any, rows: int, settings: int, refine: bool) -> None:
    """Fill the results of each row that has a method. With `refine`, rough ones go on."""
    cells, found = stack_reals(FIELDS * WIDTH), stack_words(rows)
    group, (_, times, amounts) = as_lanes(0.0, cells), unpack(settings)
    for method in range(SMALL, FINEST + 1):
        chosen = rows_with(sheet, rows, method, found)
        if not len(chosen):
            continue
        size = _SCHEME_SPACE
        if method >= ESTIMATE:
            size = WIDTH * grid.ARRAYS * (8 * _GRID_SIZES[method - ESTIMATE] + 1)
            _sort_by_expiry(sheet, chosen)
        space = aligned(size)
        for first in range(0, len(chosen), WIDTH):
            gather(sheet, chosen[first:], METHOD, cells)
            group[GAMMA] = group[ROUGH] = doubles(0.0)
            if method == STILL:
                group[VALUE], group[DELTA], _ = zero_vol(group, times, amounts)
            elif method < STILL:
                _by_boundary(method, group, space)
            else:
                _by_grid(method, group, settings, space)
            for name in range(VALUE, FIELDS):
                scatter(sheet, chosen[first:], name, cells)
        if refine and method < FINEST:
            for row in chosen:
                field(sheet, METHOD)[row] += field(sheet, ROUGH)[row] > 1.0


@subroutine
def settled_value(sheet: Any, row: int, settings: int) -> float:
    """VALUE, held to its bounds. NaN if the method failed."""
    value, floor = field(sheet, VALUE)[row], field(sheet, FLOOR)[row]
    s = field(sheet, VOL)[row] * math.sqrt(field(sheet, EXPIRY)[row])
    if s >= LARGEST_S:
        return ceiling_of(sheet, row)
    if field(sheet, METHOD)[row] <= FLAT and field(sheet, GAMMA)[row] == 0.0:
        return floor
    if value > ceiling_of(sheet, row):
        return ceiling_of(sheet, row)
    if value < floor * (1.0 - 1e-9) and field(sheet, KIND)[row] < 0.0:
        # A stock that is wiped out does not pay in full, so risk can cheapen a put.
        paid = np.sum(unpack(settings)[2][: int(field(sheet, COUNT)[row])])
        if paid > field(sheet, SPOT)[row] * exp(-s * (s + 4.0)):
            floor = payoff_of(sheet, row)
    return floor if value < floor * (1.0 + 1e-13) else value
