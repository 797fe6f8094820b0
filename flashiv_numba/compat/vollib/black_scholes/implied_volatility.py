"""Black-Scholes implied volatility."""

from typing import Any

import numpy

from .... import bsm as _bsm
from ..._conventions import solve as _solve
from ..helpers import binary_flag, forward_price
from ..helpers.constants import FLOAT_MAX, MINUS_FLOAT_MAX
from ..helpers.exceptions import PriceIsAboveMaximum, PriceIsBelowIntrinsic
from ..lets_be_rational import implied_volatility_from_a_transformed_rational_guess as iv
from . import black_scholes


def implied_volatility(price: Any, S: Any, K: Any, t: Any, r: Any, flag: Any) -> Any:
    """The inverse of `black_scholes`."""
    return _solve(_bsm.implied_vol, price, S, K, t, flag, r, 0.0)
