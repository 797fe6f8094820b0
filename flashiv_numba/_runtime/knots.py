"""What the surface's kernels and their callers share: the knots, and the order of their arrays.

Each expiry has a cubic B-spline of u = ln(σ²T) in y = asinh(k/s), where k = ln(K/F) and s is near
the total volatility at the money. Past REACH it is constant. A saved surface depends on all this.
"""

from enum import IntEnum

REACH, STEP = 5.0, 0.25
SPANS = round(2 * REACH / STEP)
SIZE = SPANS + 3  # coefficients. The three at each end are equal
GRID, FINE = 4, 8  # points in a span: where the laws are imposed, and where they are verified
PADDING = 32  # zeros after each column of the banded matrix, which a vector may run into


class Fit(IntEnum):
    """The arrays of a fit. A place is SIZE times the expiry, plus (y + REACH)/STEP."""

    SETTINGS = 0
    COEFFICIENTS = 1
    SCALES = 2
    PLACES = 3  # of the quotes
    CENTRES = 4
    HALVES = 5  # of their bands, in u. Negative for an upper bound
    STIFFNESS = 6  # of each quote, as the last step left it
    MISFITS = 7  # in halves
    SINH = 8  # of the grid's y
    EARLIER = 9  # each grid point's place on the expiry before
    GAPS = 10  # the least rise in u from the expiry before
    COUPLINGS = 11
    SPRINGS = 12  # two for each grid point
    MATRIX = 13
    RIGHT = 14


class Setting(IntEnum):
    SMOOTHING = 0
    BLUR = 1  # added to every half
    MARGIN = 2  # the least Durrleman's g
    SETTLED = 3  # the mean change of the misfits at which the fit ends


class Segment(IntEnum):
    """A row for each stretch of time: before the first expiry, between two, and after the last."""

    START = 0
    PACE = 1  # θ = (T - START)·PACE
    FADE = 2  # w = (1 - θ·FADE)·w₁ + θ·w₂
    FORWARD = 3  # at the start
    CARRY = 4
    FIRST = 5  # 1/s of each end
    SECOND = 6
    WIDTH = 8
