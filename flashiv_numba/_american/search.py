"""The safe inversion: a secant in ln σ inside a bracket, on whole prices. It always ends.

Each round prices every unfinished row on vectors, and then moves each row's volatility.
"""

import math
from typing import Any

import numpy as np

from .._math.elementary import exp
from .._math.jit import kernel, section
from .._pricing.screening import ABOVE_MAXIMUM, INVALID, OK
from .put import safe_log
from .schedule import unpack
from .sheet import DONE, EXPIRY, FLOOR, METHOD, QUOTE, ROUGH, VOL, field
from .valuation import (
    ESTIMATE,
    FINEST,
    GRID,
    LARGEST_S,
    LEAST_S,
    choose,
    evaluate,
    first_grid,
    needs_grid,
    payoff_of,
    settled_value,
)

# The state of a row, in ln σ: its bracket, its last point, the secant and its span, its last move.
UNDER, OVER, LAST, LAST_MISS, SLOPE, SPAN, MOVE, START, FAULT = range(9)
_TOLERANCES = 2e-4, 1e-3, 6e-5, 2e-4  # in ln σ, for each method from ESTIMATE on


@kernel
def _miss(value: float, floor: float, quote: float, exercisable: bool) -> float:
    """The time value's root is nearly straight by the boundary, and its logarithm in a wing."""
    ratio = (value - floor) / (quote - floor)
    if not ratio > 0.0:
        return -math.inf
    return 2.0 * (math.sqrt(ratio) - 1.0) if exercisable else safe_log(ratio)


@kernel
def _advance(state: Any, u: float, miss: float, tolerance: float) -> tuple[float, bool]:
    """The next ln σ, and whether it is the answer."""
    state[OVER if miss > 0.0 else UNDER] = u
    slope = (miss - state[LAST_MISS]) / (u - state[LAST])
    fresh = 0.0 < slope < math.inf
    if fresh:
        state[SLOPE], state[SPAN] = slope, abs(u - state[LAST])
    low, high, step = state[UNDER], state[OVER], -miss / state[SLOPE]
    if miss > -math.inf:
        state[LAST], state[LAST_MISS] = u, miss
    # The slope errs by the curvature over its span. Another method's errs as far as its root did.
    if not fresh:
        state[SPAN] += abs(step) + 0.001
    doubt = min(state[SPAN] * (1.0 + 0.3 * state[SLOPE]), 1.0)
    if abs(miss) < 0.05 and abs(step) * doubt < tolerance and low <= u + step <= high:
        return u + step, True
    if high - low < tolerance:
        return 0.5 * (low + high), True
    if high - low == math.inf:
        limit = 0.3 if state[MOVE] == math.inf else min(3.0 * state[MOVE] + 0.1, 3.0)
        step = step if abs(step) < limit else math.copysign(limit, -miss)
    elif not (low < u + step < high and abs(step) < 0.7 * state[MOVE]):
        step = 0.5 * (low + high) - u
    state[MOVE] = abs(step)
    return u + step, False


@section
def _solve(sheet: Any, pending: Any, settings: int, grid: int, states: Any) -> None:
    """Move VOL to the root in these rows, with `grid` for those that need one. Note any FAULT."""
    vols, high, count = field(sheet, VOL), unpack(settings)[0], len(pending)
    tolerance = _TOLERANCES[min(grid, GRID + 1) - ESTIMATE]
    tolerance, rounds = 1e-8 if high and grid >= GRID else tolerance, 200 if grid >= GRID else 8
    for row in pending:
        state = states[row]
        state[UNDER], state[OVER], state[MOVE], state[FAULT] = -math.inf, math.inf, math.inf, OK
        state[LAST], state[LAST_MISS], state[START] = math.nan, math.nan, vols[row]
    for left in range(rounds - 1, -1, -1):
        if count == 0:
            return
        for row in pending[:count]:
            choose(sheet, row, True, grid)
        evaluate(sheet, len(states), settings, False)
        tried, count = pending[:count], 0
        for row in tried:
            state, floor = states[row], field(sheet, FLOOR)[row]
            value = settled_value(sheet, row, settings)
            exercisable = floor == payoff_of(sheet, row) > 0.0
            miss = _miss(value, floor, field(sheet, QUOTE)[row], exercisable)
            own = tolerance if needs_grid(sheet, row) else 1e-8
            u, found = _advance(state, safe_log(vols[row]), miss, own)
            vols[row], field(sheet, METHOD)[row] = exp(u), DONE
            s = vols[row] * math.sqrt(field(sheet, EXPIRY)[row])
            lost = not (value < math.inf and (2.0 if found else 0.01) * LEAST_S < s < LARGEST_S)
            # A bracket may close on a jump, which only inputs of absurd scale produce.
            lost |= found and not 0.9 < value / field(sheet, QUOTE)[row] < 1.1
            if lost or (grid < GRID and s > 10.0) or (left == 0 and grid >= GRID and not found):
                state[FAULT] = ABOVE_MAXIMUM if s >= LARGEST_S else INVALID
                vols[row], state[SLOPE], state[SPAN] = state[START], 2.0, 1.0
            elif found:
                state[SPAN] += 0.002 * min(field(sheet, ROUGH)[row], 500.0)
            else:
                pending[count], count = row, count + 1


@section
def search(sheet: Any, chosen: Any, settings: int, status: Any) -> None:
    """Solve the chosen rows. On grids, each method starts from the answer and slope of the last."""
    states, pending = np.empty((len(status), FAULT + 1)), np.empty_like(chosen)
    first = first_grid(unpack(settings)[0])
    for row in chosen:
        states[row, SLOPE], states[row, SPAN], field(sheet, METHOD)[row] = 2.0, 1.0, DONE
    for grid in range(ESTIMATE, FINEST + 1):
        count = 0
        for row in chosen:
            pending[count] = row
            if grid > first:
                count += field(sheet, ROUGH)[row] > 1.0
            else:
                count += grid == first or (grid <= GRID and needs_grid(sheet, row))
        _solve(sheet, pending[:count], settings, grid, states)
    for row in chosen:
        status[row] = states[row, FAULT]
        if status[row] != OK:
            field(sheet, VOL)[row] = math.nan
