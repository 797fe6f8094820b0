"""Black's implied volatility. Note that r comes before t."""

from typing import Any

from ...black.implied_volatility import implied_volatility as _implied_volatility
from .._scipy import *
from . import black


def implied_volatility(price: Any, F: Any, K: Any, r: Any, t: Any, flag: Any) -> Any:
    """The inverse of `black`."""
    return _implied_volatility(price, F, K, r, t, flag)
