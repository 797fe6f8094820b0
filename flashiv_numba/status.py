"""Why a row has, or lacks, an implied volatility."""

from enum import IntEnum

from ._runtime import layout as _codes

__all__ = ["ImpliedVolError", "ImpliedVolWarning", "Status", "UnitWarning"]


class Status(IntEnum):
    """The outcome of one row. Where several apply, MISSING wins, then INVALID, then EXPIRED.

    Attributes
    ----------
    OK
        The price lies strictly between its bounds, and the result is its volatility.
    AT_INTRINSIC
        The price has no time value, to within the rounding of the inputs. The result is 0.0.
    BELOW_INTRINSIC
        The price is under the discounted intrinsic value, or negative.
    ABOVE_MAXIMUM
        The price is at or over the discounted forward (call) or strike (put).
    EXPIRED
        The expiry is zero or negative.
    MISSING
        An input is NaN, null or masked.
    INVALID
        An input is infinite, or a forward, strike or discount is not positive.

    Examples
    --------
    >>> Status(2).name
    'BELOW_INTRINSIC'
    """

    OK = _codes.OK
    AT_INTRINSIC = _codes.AT_INTRINSIC
    BELOW_INTRINSIC = _codes.BELOW_INTRINSIC
    ABOVE_MAXIMUM = _codes.ABOVE_MAXIMUM
    EXPIRED = _codes.EXPIRED
    MISSING = _codes.MISSING
    INVALID = _codes.INVALID


class ImpliedVolError(ValueError):
    """A row has no implied volatility, and `on_error` is "raise"."""


class ImpliedVolWarning(UserWarning):
    """Some rows have no implied volatility, and their result is NaN."""


class UnitWarning(UserWarning):
    """A row solved, but from a value that no market has, such as a rate of 5.25."""
