"""Black's implied volatility. Note that r comes before t."""

from typing import Any

import numpy as np

from .... import black as _black
from .... import bsm as _bsm
from ..._conventions import solve as _solve

__all__ = [
    "implied_volatility",
    "implied_volatility_of_discounted_option_price",
    "implied_volatility_of_undiscounted_option_price",
    "normalised_implied_volatility",
]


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
    return _solve(_black.implied_vol, undiscounted_option_price, F, K, t, flag)


def normalised_implied_volatility(beta: Any, x: Any, flag: Any) -> Any:
    """The inverse of `normalised_black`."""
    return _solve(_black.implied_vol, beta, np.exp(x / 2), np.exp(-x / 2), 1.0, flag)
