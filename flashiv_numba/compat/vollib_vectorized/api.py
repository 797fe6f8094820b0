"""All the greeks at once, from arrays or from a data frame."""

import json
import warnings
from typing import Any

import numpy as np

from .. import _tables
from .._conventions import GREEKS as _GREEKS
from .._greeks import vectorised as _vectorised
from ._numerical_greeks import *
from ._pandas import *
from .implied_volatility import vectorized_implied_volatility, vectorized_implied_volatility_black
from .models import vectorized_black, vectorized_black_scholes, vectorized_black_scholes_merton
from .util.data_format import maybe_format_data_and_broadcast

get_all_greeks = _vectorised(__name__, "get_all_greeks", *_GREEKS)


def price_dataframe(
    df: Any,
    *,
    flag_col: Any = None,
    underlying_price_col: Any = None,
    strike_col: Any = None,
    annualized_tte_col: Any = None,
    riskfree_rate_col: Any = None,
    sigma_col: Any = None,
    price_col: Any = None,
    dividend_col: Any = None,
    model: str = "black_scholes",
    inplace: bool = False,
    dtype: Any = np.float64,
    differences: bool = False,
) -> Any:
    """The greeks of each row, after "IV" if there is no `sigma_col` or "Price" if no `price_col`.

    Returns a new data frame of those columns, or adds them to `df` if `inplace`.
    """
    needed = {
        "flag_col": flag_col,
        "underlying_price_col": underlying_price_col,
        "strike_col": strike_col,
        "annualized_tte_col": annualized_tte_col,
        "riskfree_rate_col": riskfree_rate_col,
    }
    optional = {"sigma_col": sigma_col, "price_col": price_col, "dividend_col": dividend_col}
    for argument, name in (needed | optional).items():
        if name not in df.columns and (argument in needed or name is not None):
            raise ValueError(f"{argument} must name a column of df, but is {name!r}")
    if sigma_col is None and price_col is None:
        raise ValueError("give sigma_col, price_col or both")
    flag, S, K, t, r = (df[name].array for name in needed.values())
    sigma, price, q = (None if name is None else df[name].array for name in optional.values())
    columns = {}
    if sigma is None:
        sigma = columns["IV"] = vectorized_implied_volatility(
            price, S, K, t, r, flag, q, model=model, return_as="numpy"
        )
    option, _ = _tables.option(flag, S, K, t, r, sigma, _tables.dividend(model, q))
    if price is None:
        columns["Price"] = option.price()
    table = _tables.shaped(
        columns | _tables.greeks(option, differences), df.index, "dataframe", dtype
    )
    if not inplace:
        return table
    for name in table:
        df[name] = table[name].to_numpy()
    return None
