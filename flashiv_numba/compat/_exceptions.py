"""One exception for each bound, under the names that both libraries use."""

import sys

from ..status import ImpliedVolError

__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
    "VolatilityValueException",
]


class VolatilityValueException(ImpliedVolError):
    """The price is outside its bounds. `value` is the volatility by which Jäckel signals it."""

    value: float | None = None

    def __init__(self, message: str | None = None, value: float | None = None) -> None:
        super().__init__(self.__doc__ if message is None else message)
        if value is not None:
            self.value = value


class BelowIntrinsicException(VolatilityValueException):
    """The price is below the intrinsic value."""

    value = -sys.float_info.max


class AboveMaximumException(VolatilityValueException):
    """The price is at or above the maximum."""

    value = sys.float_info.max


PriceIsBelowIntrinsic = BelowIntrinsicException
PriceIsAboveMaximum = AboveMaximumException
