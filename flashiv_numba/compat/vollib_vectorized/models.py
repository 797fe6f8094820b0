"""Prices of arrays."""

from typing import Any

import numpy as np

from .. import _tables
from ._pandas import *
from .util.data_format import maybe_format_data_and_broadcast


def _prices(values: tuple[Any, ...], return_as: str, dtype: Any) -> Any:
    option, index = _tables.option(*values)
    return _tables.shaped({"Price": option.price()}, index, return_as, dtype)


def vectorized_black(
    flag: Any,
    F: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    *,
    return_as: str = "dataframe",
    dtype: Any = np.float64,
) -> Any:
    """Black's discounted prices, in the column "Price"."""
    return _prices((flag, F, K, t, r, sigma, None), return_as, dtype)


def vectorized_black_scholes(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    *,
    return_as: str = "dataframe",
    dtype: Any = np.float64,
) -> Any:
    """Prices with no dividend, in the column "Price"."""
    return _prices((flag, S, K, t, r, sigma, 0.0), return_as, dtype)


def vectorized_black_scholes_merton(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any,
    *,
    return_as: str = "dataframe",
    dtype: Any = np.float64,
) -> Any:
    """Prices with the dividend yield q, in the column "Price"."""
    return _prices(
        (flag, S, K, t, r, sigma, _tables.dividend("black_scholes_merton", q)), return_as, dtype
    )
