"""The working state of one block: a field for each fact, and a row for each option.

Rows that need the same method are gathered into a group, one to a lane. No lane reads another, so
a row's result does not depend on its neighbours.
"""

from typing import Any

from .._math.jit import kernel, subroutine
from .._math.lanes import WIDTH
from .._math.memory import part, reals_at

BLOCK = 256
# The option, its price at zero volatility, and the quote to be inverted.
SPOT, STRIKE, EXPIRY, KIND, RATE, YIELD, VOL, FLOOR, QUOTE = range(9)
# The number of its dividends, and the volatility for which its grid is laid out.
COUNT, GRID_VOL = range(QUOTE + 1, QUOTE + 3)
# How it is to be priced, the results, and their roughness: over 1 they need a finer grid.
METHOD, VALUE, DELTA, GAMMA, ROUGH = range(GRID_VOL + 1, GRID_VOL + 6)
FIELDS = ROUGH + 1
DONE = -1.0  # as a method


@kernel
def field(sheet: Any, name: int) -> Any:
    return part(sheet, name * BLOCK, BLOCK)


@subroutine
def fill(sheet: Any, rows: int, columns: Any) -> None:
    """Copy the columns at these addresses to the first fields."""
    for name in range(len(columns)):
        source, target = reals_at(columns[name], rows), field(sheet, name)
        for row in range(rows):
            target[row] = source[row]


@subroutine
def rows_with(sheet: Any, rows: int, method: int, found: Any) -> Any:
    """The rows that have this method, as a part of `found`."""
    methods, count = field(sheet, METHOD), 0
    for row in range(rows):
        found[count] = row
        count += methods[row] == method
    return found[:count]


@subroutine
def gather(sheet: Any, chosen: Any, fields: int, cells: Any) -> None:
    """The first fields of the first rows that were chosen. Spare lanes repeat the last row."""
    for lane in range(WIDTH):
        row = chosen[min(lane, len(chosen) - 1)] & (BLOCK - 1)
        for name in range(fields):
            cells[name * WIDTH + lane] = sheet[name * BLOCK + row]


@subroutine
def scatter(sheet: Any, chosen: Any, name: int, cells: Any) -> None:
    for lane in range(min(WIDTH, len(chosen))):
        sheet[name * BLOCK + (chosen[lane] & (BLOCK - 1))] = cells[name * WIDTH + lane]
