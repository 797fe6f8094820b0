"""Black's implied volatility. Note that r comes before t."""

from typing import Any

import numpy

from .... import bsm as _bsm
from ..._conventions import solve as _solve
from .. import lets_be_rational
from ..helpers import binary_flag
from ..helpers.constants import FLOAT_MAX, MINUS_FLOAT_MAX
from ..helpers.exceptions import PriceIsAboveMaximum, PriceIsBelowIntrinsic
from . import black, normalised_black, undiscounted_black


def implied_volatility(
    discounted_option_price: Any, F: Any, K: Any, r: Any, t: Any, flag: Any
) -> Any:
    """The inverse of `black`."""
    return _solve(_bsm.implied_vol, discounted_option_price, F, K, t, flag, r, r)


implied_volatility_of_discounted_option_price = implied_volatility


def implied_volatility_of_undiscounted_option_price(
    undiscounted_option_price: Any, F: Any, K: Any, t: Any, flag: Any
) -> Any:
    """The inverse of `undiscounted_black`."""
    return lets_be_rational.implied_volatility_from_a_transformed_rational_guess(
        undiscounted_option_price, F, K, t, flag
    )


def normalised_implied_volatility(beta: Any, x: Any, flag: Any) -> Any:
    """The inverse of `normalised_black`."""
    return lets_be_rational.normalised_implied_volatility_from_a_transformed_rational_guess(
        beta, x, flag
    )


def implied_volatility_of_undiscounted_option_price_limited_iterations(
    undiscounted_option_price: Any, F: Any, K: Any, t: Any, flag: Any, N: int
) -> Any:
    """Fully converged, whatever N."""
    return implied_volatility_of_undiscounted_option_price(undiscounted_option_price, F, K, t, flag)


def normalised_implied_volatility_limited_iterations(beta: Any, x: Any, flag: Any, N: int) -> Any:
    """Fully converged, whatever N."""
    return normalised_implied_volatility(beta, x, flag)
