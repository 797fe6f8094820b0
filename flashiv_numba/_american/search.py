"""The safe inversion: a secant in ln σ inside a bracket, on whole prices. It always ends.

Each round prices every unfinished row on vectors, and then moves each row's volatility.
"""

import math
from typing import Any

import numpy as np

from .._math.jit import kernel, subroutine
from .._pricing.screening import ABOVE_MAXIMUM, INVALID
from .put import safe_log
from .sheet import DONE, EXPIRY, FLOOR, METHOD, QUOTE, VOL, field
from .valuation import HIGH, LEAST_S, ROUGH, choose, evaluate, needs_grid, payoff_of, settled_value

# The state of a row, in ln σ: its bracket, its last point, the slope there, and its last move.
UNDER, OVER, LAST, LAST_MISS, SLOPE, MOVE, QUALITY = range(7)
_MOST_ROUNDS = 200
_LARGEST_S = 1e8


@kernel
def _miss(value: float, floor: float, quote: float, exercisable: bool) -> float:
    """The time value's root is nearly straight by the boundary, and its logarithm in a wing."""
    ratio = (value - floor) / (quote - floor)
    if not ratio > 0.0:
        return -math.inf
    return 2.0 * (math.sqrt(ratio) - 1.0) if exercisable else safe_log(ratio)


@kernel
def _restart(state: Any, quality: int) -> None:
    state[UNDER], state[OVER], state[MOVE] = -math.inf, math.inf, math.inf
    state[LAST], state[LAST_MISS], state[QUALITY] = math.nan, math.nan, quality


@kernel
def _advance(state: Any, u: float, miss: float, tolerance: float) -> tuple[float, bool]:
    """The next ln σ, and whether it is the answer."""
    state[OVER if miss > 0.0 else UNDER] = u
    slope = (miss - state[LAST_MISS]) / (u - state[LAST])
    fresh = 0.0 < slope < math.inf
    if fresh:
        state[SLOPE] = slope
    low, high, step = state[UNDER], state[OVER], -miss / state[SLOPE]
    # The secant's error is the product of its last two steps. An older slope is good to a tenth.
    doubt = min(10.0 * abs(u - state[LAST]), 1.0) if fresh else 0.1
    steep = 1.0 + 0.1 * state[SLOPE]
    if miss > -math.inf:
        state[LAST], state[LAST_MISS] = u, miss
    if (
        abs(miss) < 0.05
        and abs(step) * min(doubt * steep, 1.0) < tolerance
        and low <= u + step <= high
    ):
        return u + step, True
    if high - low < tolerance:
        return 0.5 * (low + high), True
    if high - low == math.inf:
        limit = 0.7 if state[MOVE] == math.inf else min(3.0 * state[MOVE] + 0.1, 3.0)
        step = step if abs(step) < limit else math.copysign(limit, -miss)
    elif not (low < u + step < high and abs(step) < 0.7 * state[MOVE]):
        step = 0.5 * (low + high) - u
    state[MOVE] = abs(step)
    return u + step, False


@subroutine
def search(sheet: Any, chosen: Any, rows: int, settings: int, quality: int, status: Any) -> None:
    """Solve the chosen rows for VOL, starting from it. Rows on a grid try a rough one first."""
    states, vols = np.empty((rows, QUALITY + 1)), field(sheet, VOL)
    tolerance = 1e-9 if quality == HIGH else 2e-6
    for row in chosen:
        _restart(states[row], ROUGH if needs_grid(sheet, row) else HIGH)
        states[row, SLOPE] = 2.0
    count = len(chosen)
    for _ in range(_MOST_ROUNDS):
        for row in chosen[:count]:
            choose(sheet, row, int(states[row, QUALITY]))
        evaluate(sheet, rows, settings, True)
        pending, count = chosen[:count], 0
        for row in pending:
            state, floor = states[row], field(sheet, FLOOR)[row]
            value, rough = settled_value(sheet, row, settings), state[QUALITY] == ROUGH
            exercisable = floor == payoff_of(sheet, row) > 0.0
            miss = _miss(value, floor, field(sheet, QUOTE)[row], exercisable)
            u, found = _advance(state, safe_log(vols[row]), miss, 2e-3 if rough else tolerance)
            vol = math.exp(u)
            s = vol * math.sqrt(field(sheet, EXPIRY)[row])
            failed = not (value < math.inf and 0.01 * LEAST_S < s < _LARGEST_S)
            vols[row], field(sheet, METHOD)[row] = vol, DONE
            if rough and (found or failed):
                _restart(state, quality)
                vols[row] *= 1.0 / s if failed else 1.0
            elif failed:
                vols[row], status[row] = math.nan, ABOVE_MAXIMUM if s >= _LARGEST_S else INVALID
            if rough or not (found or failed):
                chosen[count], count = row, count + 1
        if count == 0:
            return
    for row in chosen[:count]:
        vols[row], status[row] = math.nan, INVALID
