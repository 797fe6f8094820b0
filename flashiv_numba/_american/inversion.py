"""American implied volatility for one block, starting from the European one."""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.lanes import WIDTH, doubles, singles
from .._math.memory import aligned, as_lanes, reals_at, stack_reals, stack_words, words_at
from .._math.primitives import binade
from .._pricing.screening import ABOVE_MAXIMUM, AT_INTRINSIC, BELOW_INTRINSIC, INVALID, OK
from .boundary import cells_for
from .joint import DOUBLE_FROM, RUNGS, climb
from .schedule import unpack
from .schemes import SCHEMES, table
from .search import search
from .sheet import (
    BLOCK,
    DONE,
    FIELDS,
    FLOOR,
    METHOD,
    QUOTE,
    SPOT,
    STRIKE,
    VOL,
    field,
    fill,
    gather,
    rows_with,
    scatter,
)
from .valuation import ceiling_of, is_european, needs_grid, survey

_SEARCH = len(RUNGS)  # the method after the last rung
_LEAST_SHARE = 1e-280  # of the larger of the spot and the strike: under it, terms underflow
_SPACE = tuple(WIDTH * cells_for(SCHEMES[rung.scheme]) for rung in RUNGS)


@kernel
def _screen(sheet: Any, row: int) -> int:
    quote, floor = field(sheet, QUOTE)[row], field(sheet, FLOOR)[row]
    size = max(field(sheet, SPOT)[row], field(sheet, STRIKE)[row], floor)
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
    price: int,
    vol: int,
    status: int,
) -> None:
    """Revise the European `vol` and `status`."""
    sheet = aligned(FIELDS * BLOCK)
    fill(sheet, rows, (spot, strike, expiry, kind, rate, dividend_yield, vol, price, price))
    survey(sheet, rows, settings)
    vols, methods, statuses = field(sheet, VOL), field(sheet, METHOD), words_at(status, rows)
    high = unpack(settings)[0]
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
    cells, found = stack_reals(FIELDS * WIDTH), stack_words(rows)
    group = as_lanes(0.0, cells)
    for level in range(len(RUNGS)):
        chosen = rows_with(sheet, rows, level, found)
        space = aligned(_SPACE[level] if len(chosen) else 0)
        for first in range(0, len(chosen), WIDTH):
            gather(sheet, chosen[first:], QUOTE + 1, cells)
            if level < DOUBLE_FROM:
                climb(singles(0.0), table(singles(0.0)), level, high, group, space)
            else:
                climb(doubles(0.0), table(doubles(0.0)), level, high, group, space)
            scatter(sheet, chosen[first:], VOL, cells)
            scatter(sheet, chosen[first:], METHOD, cells)
    chosen = rows_with(sheet, rows, _SEARCH, found)
    if len(chosen):
        search(sheet, chosen, settings, statuses)
    for row in range(rows):
        reals_at(vol, rows)[row] = vols[row]
