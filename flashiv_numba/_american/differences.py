"""Derivatives of the rows that are not QUICK, as differences under an unchanged method."""

from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import stack_reals
from .._math.primitives import greater, lesser, select
from .methods import FLAT, GRID, QUICK, SKETCH, total_vol_of
from .sheet import (
    BLOCK,
    BY_STRIKE,
    BY_VOL,
    DELTA,
    DONE,
    EXPIRY,
    HELD,
    KIND,
    METHOD,
    RATE,
    SIZE,
    STRIKE,
    VALUE,
    VANNA,
    VOL,
    VOLGA,
    YIELD,
    at,
)
from .valuation import evaluate

_MOVED = STRIKE, EXPIRY, RATE, YIELD, VOL, VOL, VOL  # for each result from BY_STRIKE on
# Relative steps. A grid's price has small kinks where the boundary crosses its nodes, and needs
# longer ones, but for the expiry, which must not pass an ex-date.
_SMOOTH_STEP = 3e-4
_GRID_STEPS = 1.5e-2, 1e-4, 1.5e-2, 1.5e-2, 1.5e-2, 0.0, 8e-2
# A row on a finer grid lies by the boundary, where the kinks are larger and volga changes fast. One
# step in the volatility, between those two, then serves for vega and for volga.
_FINE_STEP = 4e-2


@kernel
def _volga_is_apart(method: float) -> bool:
    return SKETCH <= method <= GRID


@kernel
def _step(sheet: Any, row: int, result: int) -> float:
    """0 for a row that is left out."""
    name, method = _MOVED[result - BY_STRIKE], sheet[at(METHOD, row)]
    if (
        method <= QUICK
        or sheet[at(HELD, row)] == 0.0
        or (result == VOLGA and not _volga_is_apart(method))
    ):
        return 0.0
    share = _GRID_STEPS[result - BY_STRIKE] if method >= SKETCH else _SMOOTH_STEP
    share = select((name == VOL) & (method > GRID), _FINE_STEP, share)
    here, s = sheet[at(name, row)], lesser(greater(total_vol_of(sheet, row), 1e-6), 1.0)
    if name != RATE and name != YIELD:
        return here * share * select(name == STRIKE, s, 1.0)
    step = share * lesser(s / sheet[at(EXPIRY, row)], 0.1)
    if method <= FLAT and (name == RATE) == (sheet[at(KIND, row)] < 0.0):
        return lesser(
            step, greater(0.01 * here, 1e-9)
        )  # the integrals need the put's rate positive
    return step


@subroutine
def _moved(sheet: Any, copy: Any, rows: int, settings: int, name: int, moves: Any) -> None:
    """Evaluate a copy of the rows that move."""
    for n in range(VALUE * BLOCK):
        copy[n] = sheet[n]
    for row in range(rows):
        copy[at(name, row)] += moves[row]
        if moves[row] == 0.0:
            copy[at(METHOD, row)] = DONE
    evaluate(copy, rows, settings, 0, 0)


@subroutine
def differentiate(sheet: Any, rows: int, settings: int, result: int, on_grids: bool) -> None:
    """Fill one result from three points, which lie to one side where the other is out of bounds.

    That is the side of exercise, where the second derivatives jump. BY_VOL brings VANNA with it,
    and on most methods VOLGA too.
    """
    name, copy = _MOVED[result - BY_STRIKE], stack_reals(SIZE)
    steps, moves = stack_reals(rows), stack_reals(rows)
    places, values, deltas = stack_reals(2 * rows), stack_reals(2 * rows), stack_reals(2 * rows)
    for row in range(rows):
        wanted = on_grids or sheet[at(METHOD, row)] < SKETCH
        steps[row] = moves[row] = _step(sheet, row, result) if wanted else 0.0
    # The step up, the step down, and a second step in place of one that ended in exercise.
    for turn in range(3):
        _moved(sheet, copy, rows, settings, name, moves)
        for row in range(rows):
            step, move, lost = steps[row], moves[row], copy[at(HELD, row)] == 0.0
            if move != 0.0:
                n = 2 * row + (turn if turn < 2 else select(move > 0.0, 1, 0))
                places[n], deltas[n] = move, copy[at(DELTA, row)] - sheet[at(DELTA, row)]
                values[n] = copy[at(VALUE, row)] - sheet[at(VALUE, row)]
            if turn == 0:
                here = sheet[at(name, row)]
                upward = name == EXPIRY and sheet[at(METHOD, row)] >= SKETCH
                upward |= sheet[at(METHOD, row)] <= FLAT and 0.0 <= here < step
                moves[row] = 2.0 * step if upward else -step
                if move != 0.0 and lost:
                    places[2 * row] = -move  # marks it as lost
            elif turn == 1 and move != 0.0:
                up_lost = places[2 * row] < 0.0
                places[2 * row] = step
                one_sided = move < 0.0 and lost != up_lost
                other = select(name == VOL, 0.5, 2.0) * step
                moves[row] = (other if lost else -other) if one_sided else 0.0
    for row in range(rows):
        if steps[row] != 0.0:
            a, b = places[2 * row], places[2 * row + 1]
            first, second = values[2 * row] / a, values[2 * row + 1] / b
            half_bend = (first - second) / (a - b)
            if result == VOLGA or (
                result == BY_VOL and not _volga_is_apart(sheet[at(METHOD, row)])
            ):
                sheet[at(VOLGA, row)] = 2.0 * half_bend
            if result != VOLGA:
                sheet[at(result, row)] = first - a * half_bend
            if result == BY_VOL:
                first, second = deltas[2 * row] / a, deltas[2 * row + 1] / b
                sheet[at(VANNA, row)] = first - a * (first - second) / (a - b)
        elif sheet[at(METHOD, row)] > QUICK and result != VOLGA:
            sheet[at(result, row)] = 0.0
            if result == BY_VOL:
                sheet[at(VANNA, row)] = sheet[at(VOLGA, row)] = 0.0
