"""Black-Scholes implied volatility."""

from typing import Any

from .... import bsm as _bsm
from ..._conventions import solve as _solve

__all__ = ["implied_volatility"]


def implied_volatility(price: Any, S: Any, K: Any, t: Any, r: Any, flag: Any) -> Any:
    """The inverse of `black_scholes`."""
    return _solve(_bsm.implied_vol, price, S, K, t, flag, r, 0.0)
