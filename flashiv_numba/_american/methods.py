"""The methods that price a row, which of them it needs, and the bounds on its value."""

from typing import Any

from .._math.elementary import exp
from .._math.jit import kernel, subroutine
from .._math.primitives import select
from .barrier import FLAT_FROM
from .put import put_rates, stiffness
from .schedule import paid_in_all
from .schemes import LARGE, MEDIUM, SMALL
from .sheet import (
    COUNT,
    EXPIRY,
    FLOOR,
    GRID_VOL,
    HELD,
    KIND,
    METHOD,
    RATE,
    SCHEDULE,
    SPOT,
    STRIKE,
    VALUE,
    VOL,
    YIELD,
    at,
    payoff,
    total_vol,
)

# A method is the number of a scheme, or one of these, or a grid finer than GRID. QUICK is the
# scheme SMALL in single precision, and gives only what early exercise adds to the European results.
QUICK = SMALL - 1
FLAT, STILL, ESTIMATE, SKETCH, GRID = range(LARGE + 1, LARGE + 6)
GRID_SIZES = 0, 4, 12, 24, 48, 96  # from ESTIMATE on
FINEST = ESTIMATE + len(GRID_SIZES) - 1

LEAST_S, LARGEST_S = 1e-10, 1e8  # beyond them, the value is its floor or its ceiling
# A quote is informative if a tenth of its volatility is worth half a cent on a spot of 100.
INFORMATIVE = 5e-4
# The stiffness up to which SMALL and MEDIUM stay within 1e-5 in volatility, on the wide book.
_SMALL_UNTIL, _MEDIUM_UNTIL = 1.5, 4.0


@kernel
def payoff_of(sheet: Any, row: int) -> float:
    return payoff(sheet[at(KIND, row)], sheet[at(SPOT, row)], sheet[at(STRIKE, row)])


@kernel
def total_vol_of(sheet: Any, row: int) -> float:
    return total_vol(sheet[at(VOL, row)], sheet[at(EXPIRY, row)])


@kernel
def rates_of(sheet: Any, row: int) -> tuple[float, float]:
    """Those of the row's put, for a year."""
    return put_rates(sheet[at(KIND, row)], sheet[at(RATE, row)], sheet[at(YIELD, row)])


@kernel
def is_european(sheet: Any, row: int) -> bool:
    r, q = rates_of(sheet, row)
    return (r <= 0.0) & (r <= q) & (sheet[at(COUNT, row)] == 0.0)


@kernel
def needs_grid(sheet: Any, row: int) -> bool:
    """A yield far under 0 makes the integrals cancel."""
    r, q = rates_of(sheet, row)
    return (sheet[at(COUNT, row)] > 0.0) | (r < 0.0) | (q * sheet[at(EXPIRY, row)] < -5.0)


@kernel
def ceiling_of(sheet: Any, row: int) -> float:
    """The limit at infinite volatility: all that the option can deliver, at the best time."""
    whole = sheet[at(select(sheet[at(KIND, row)] > 0.0, SPOT, STRIKE), row)]
    r = rates_of(sheet, row)[0]
    return whole if r >= 0.0 else whole * exp(-r * sheet[at(EXPIRY, row)])


@kernel
def first_grid(high: bool) -> int:
    return select(high, GRID + 2, GRID)


@subroutine
def choose(sheet: Any, row: int, high: bool, on_grids: int) -> None:
    """Set the row's method for its VOL."""
    expiry, s, (r, q) = sheet[at(EXPIRY, row)], total_vol_of(sheet, row), rates_of(sheet, row)
    priced = (sheet[at(STRIKE, row)] != 0.0) & (sheet[at(FLOOR, row)] >= 0.0)
    if not (priced and LEAST_S <= s < LARGEST_S):
        method = STILL
    elif needs_grid(sheet, row):
        method = on_grids
    else:
        stiff = stiffness(r * expiry, q * expiry, s)
        method = select(stiff < _SMALL_UNTIL, QUICK, MEDIUM)
        method = select(high | (stiff >= _MEDIUM_UNTIL), LARGE, method)
        method = select(stiff >= FLAT_FROM, FLAT, method)
    sheet[at(METHOD, row)], sheet[at(GRID_VOL, row)] = method, sheet[at(VOL, row)]


@subroutine
def settled_value(sheet: Any, row: int, settings: int) -> float:
    """VALUE, held to its bounds. NaN if the method failed."""
    value, floor, s = sheet[at(VALUE, row)], sheet[at(FLOOR, row)], total_vol_of(sheet, row)
    if s >= LARGEST_S:
        return ceiling_of(sheet, row)
    if sheet[at(HELD, row)] == 0.0:
        return floor
    if value > ceiling_of(sheet, row):
        return ceiling_of(sheet, row)
    if value < floor * (1.0 - 1e-9) and sheet[at(KIND, row)] < 0.0:
        # A stock that is wiped out does not pay in full, so risk can cheapen a put.
        paid = paid_in_all(settings, sheet[at(SCHEDULE, row)], sheet[at(COUNT, row)])
        if paid > sheet[at(SPOT, row)] * exp(-s * (s + 4.0)):
            floor = payoff_of(sheet, row)
    return floor if value < floor * (1.0 + 1e-13) else value
