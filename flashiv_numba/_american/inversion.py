"""American implied volatility for one block, starting from the European one."""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import address, reals_at, stack_reals, words_at
from .._math.parts import apart
from .._math.primitives import binade, greater
from .._runtime.layout import ABOVE_MAXIMUM, AT_INTRINSIC, BELOW_INTRINSIC, INVALID, LANES, OK
from .by_boundary import CLIMB, in_double, in_single
from .joint import DOUBLE_FROM, RUNGS
from .methods import ceiling_of, is_european, needs_grid
from .search import search
from .sheet import DONE, FLOOR, METHOD, QUOTE, SIZE, SPOT, STRIKE, VOL, any_with, at, field, fill
from .still import survey
from .valuation import start

_SEARCH = len(RUNGS)  # the method after the last rung
_LEAST_SHARE = 1e-280  # of the larger of the spot and the strike: under it, terms underflow


@kernel
def _screen(sheet: Any, row: int) -> int:
    quote, floor = sheet[at(QUOTE, row)], sheet[at(FLOOR, row)]
    size = greater(floor, greater(sheet[at(SPOT, row)], sheet[at(STRIKE, row)]))
    slack = binade(size) * 2.0**-50 if floor > 0.0 else 0.0
    if quote < floor - slack or quote < 0.0:
        return BELOW_INTRINSIC
    if quote <= floor + slack:
        return AT_INTRINSIC
    if quote >= ceiling_of(sheet, row):
        return ABOVE_MAXIMUM
    return OK if quote - floor > size * _LEAST_SHARE else INVALID


@subroutine
def invert(
    rows: int,
    settings: int,
    spot: int,
    strike: int,
    expiry: int,
    kind: int,
    rate: int,
    dividend_yield: int,
    schedule: int,
    price: int,
    vol: int,
    status: int,
) -> None:
    """Revise the European `vol` and `status`."""
    sheet = stack_reals(SIZE)
    start(sheet, rows, settings, (spot, strike, expiry, kind, rate, dividend_yield, schedule, vol))
    fill(sheet, rows, QUOTE, price)
    vols, methods, statuses = field(sheet, VOL), field(sheet, METHOD), words_at(status, rows)
    for row in range(rows):
        methods[row] = DONE
        if statuses[row] > ABOVE_MAXIMUM or is_european(sheet, row):
            continue
        statuses[row] = _screen(sheet, row)
        if statuses[row] != OK:
            vols[row] = 0.0 if statuses[row] == AT_INTRINSIC else math.nan
        else:
            vols[row] = vols[row] if vols[row] > 0.0 else 0.5
            methods[row] = _SEARCH if needs_grid(sheet, row) else 0
    for level in range(_SEARCH + 1):
        if not any_with(sheet, rows, level):
            continue
        if level < DOUBLE_FROM:
            in_single((address(sheet), rows, settings, level, CLIMB))
        elif level < _SEARCH:
            in_double((address(sheet), rows, settings, level, CLIMB))
        else:
            search((address(sheet), rows, settings, level, status))
    for row in range(rows):
        reals_at(vol, rows)[row] = vols[row]


@apart("american.bounds")
def bounds(row_at: int, settings: int) -> None:
    """For messages: the first two of a row's terms are replaced by its least and greatest price."""
    sheet, terms = stack_reals(SIZE), reals_at(row_at, VOL)
    for name in range(VOL):
        for row in range(LANES):
            sheet[at(name, row)] = terms[name]
    survey((address(sheet), LANES, settings, 0))
    terms[0], terms[1] = sheet[at(FLOOR, 0)], ceiling_of(sheet, 0)
