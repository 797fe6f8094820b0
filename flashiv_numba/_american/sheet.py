"""The working state of one block: a field for each fact, and a row for each option.

Rows that need the same method are gathered into a group, one to a lane. No lane reads another, so
a row's result does not depend on its neighbours.
"""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.lanes import WIDTH, Vector
from .._math.memory import part, reals_at
from .._math.primitives import greater
from .._runtime.interfaces import AMERICAN_BLOCK as BLOCK

# The option, the number of its schedule, its price at zero volatility, and the quote to invert.
SPOT, STRIKE, EXPIRY, KIND, RATE, YIELD, SCHEDULE, VOL, FLOOR, QUOTE = range(10)
# The number of its dividends, and the volatility for which its grid is laid out.
COUNT, GRID_VOL = range(QUOTE + 1, QUOTE + 3)
# How it is to be priced, and the results. HELD is 0 where exercise is best at once. A ROUGH over 1
# asks for a finer method.
METHOD, VALUE, DELTA, HELD, ROUGH = range(GRID_VOL + 1, GRID_VOL + 6)
# From a grid. A volatility needs a finer one if DOUBT passes vega, or if UNRESOLVED passes 1.
DOUBT, UNRESOLVED, GAMMA = range(ROUGH + 1, ROUGH + 4)
BY_STRIKE, BY_EXPIRY, BY_RATE, BY_YIELD, BY_VOL, VANNA, VOLGA = range(GAMMA + 1, GAMMA + 8)
FIELDS = VOLGA + 1
SIZE = FIELDS * BLOCK
DONE = -1.0  # as a method


@kernel
def field(sheet: Any, name: int) -> Any:
    return part(sheet, name * BLOCK, BLOCK)


@kernel
def at(name: int, row: int) -> int:
    """The place of one cell in a sheet."""
    return name * BLOCK + (row & (BLOCK - 1))


@subroutine
def fill(sheet: Any, rows: int, name: int, column: int) -> None:
    """Copy the column at an address to a field."""
    source, target = reals_at(column, rows), field(sheet, name)
    for row in range(rows):
        target[row] = source[row]


@subroutine
def rows_with(sheet: Any, rows: int, method: int, found: Any) -> Any:
    """The rows that have this method, as a part of `found`."""
    methods, count = field(sheet, METHOD), 0
    for row in range(rows):
        found[count] = row
        count += methods[row] == method
    return part(found, 0, count)


@subroutine
def any_with(sheet: Any, rows: int, method: int) -> bool:
    methods, found = field(sheet, METHOD), False
    for row in range(rows):
        found |= methods[row] == method
    return found


@subroutine
def gather(sheet: Any, chosen: Any, first: int, fields: int, cells: Any) -> None:
    """The first fields of the chosen rows from `first` on. Spare lanes repeat the last row."""
    for lane in range(WIDTH):
        row = chosen[first + lane if first + lane < len(chosen) else len(chosen) - 1]
        for name in range(fields):
            cells[name * WIDTH + lane] = sheet[at(name, row)]


@subroutine
def scatter(sheet: Any, chosen: Any, first: int, start: int, stop: int, cells: Any) -> None:
    """The fields from `start` to `stop`, back to the rows that they were gathered from."""
    for lane in range(WIDTH if first + WIDTH < len(chosen) else len(chosen) - first):
        for name in range(start, stop):
            sheet[at(name, chosen[first + lane])] = cells[name * WIDTH + lane]


@kernel
def payoff(kind: Vector, spot: Vector, strike: Vector) -> Vector:
    return greater(kind * (spot - strike), 0.0)


@kernel
def total_vol(vol: Vector, expiry: Vector) -> Vector:
    return vol * math.sqrt(expiry)
