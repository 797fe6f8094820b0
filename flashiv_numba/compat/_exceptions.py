"""One exception for each bound, under the names that both libraries use."""

from ..status import ImpliedVolError

__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
    "VolatilityValueException",
]


class VolatilityValueException(ImpliedVolError):
    """The price is outside its bounds."""


class BelowIntrinsicException(VolatilityValueException):
    """The price is below the intrinsic value."""


class AboveMaximumException(VolatilityValueException):
    """The price is at or above the maximum."""


PriceIsBelowIntrinsic = BelowIntrinsicException
PriceIsAboveMaximum = AboveMaximumException
