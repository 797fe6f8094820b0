"""Price the rows of a sheet, each by its method."""

from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import address
from .by_boundary import in_double, in_single, when_flat
from .by_grid import on_grid
from .methods import FINEST, FLAT, QUICK, STILL
from .sheet import METHOD, ROUGH, any_with, at, fill
from .still import survey


@kernel
def start(sheet: Any, rows: int, settings: int, columns: Any) -> None:
    """Fill the first fields from the columns at these addresses, and then FLOOR and COUNT."""
    for name in range(len(columns)):
        fill(sheet, rows, name, columns[name])
    survey((address(sheet), rows, settings, 0))


@subroutine
def evaluate(sheet: Any, rows: int, settings: int, wanted: int, finest: int) -> None:
    """Fill the results of each row that has a method. Rough ones go on, up to the `finest`.

    `wanted` has a bit for each derivative that QUICK rows are to get too.
    """
    place = address(sheet)
    for method in range(QUICK, FINEST + 1):
        if not any_with(sheet, rows, method):
            continue
        if method == QUICK:
            in_single((place, rows, settings, method, wanted))
        elif method < FLAT:
            in_double((place, rows, settings, method, 0))
        elif method == FLAT:
            when_flat((place, rows))
        elif method == STILL:
            survey((place, rows, settings, 1))
        else:
            on_grid((place, rows, settings, method, wanted))
        if method < finest and method != STILL:
            for row in range(rows):
                if sheet[at(METHOD, row)] == method and sheet[at(ROUGH, row)] > 1.0:
                    sheet[at(METHOD, row)] += 1.0
