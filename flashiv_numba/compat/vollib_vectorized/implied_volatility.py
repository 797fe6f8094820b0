"""Implied volatilities of arrays."""

import warnings
from typing import Any

import numpy as np

from ... import black as _black
from ... import bsm as _bsm
from .. import _conventions, _tables
from ..vollib.helpers import forward_price
from ._pandas import *
from .util.data_format import maybe_format_data_and_broadcast


def vectorized_implied_volatility(
    price: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    flag: Any,
    q: Any = None,
    *,
    on_error: str = "warn",
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: Any = np.float64,
    **kwargs: Any,
) -> Any:
    """Implied volatilities, in the column "IV". `on_error` is "warn", "raise" or "ignore"."""
    q = _tables.dividend(model, q)
    arguments, index = _tables.flat(
        price=price, S=S, K=K, t=t, flag=flag, r=r, q=r if q is None else q
    )
    vols = _conventions.solve(_bsm.implied_vol, *arguments, on_error=on_error)
    return _tables.shaped({"IV": vols}, index, return_as, dtype)


def vectorized_implied_volatility_black(
    price: Any,
    F: Any,
    K: Any,
    r: Any,
    t: Any,
    flag: Any,
    *,
    on_error: str = "warn",
    return_as: str = "dataframe",
    dtype: Any = np.float64,
    **kwargs: Any,
) -> Any:
    """Black's implied volatilities from discounted prices. Note that r comes before t."""
    return vectorized_implied_volatility(
        price, F, K, t, r, flag, on_error=on_error, model="black", return_as=return_as, dtype=dtype
    )


def implied_volatility_from_a_transformed_rational_guess(
    prices: Any, Fs: Any, Ks: Any, Ts: Any, qs: Any
) -> Any:
    """From undiscounted prices, with NaN where there is none."""
    return _black.implied_vol(prices, Fs, Ks, Ts, qs, on_error="ignore")
