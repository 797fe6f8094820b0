"""The functions of `py_vollib_vectorized`. Importing this patches nothing.

`return_as` is "dataframe" or "series", which need pandas; anything else gives an array. `model` is
"black", "black_scholes" or "black_scholes_merton". A pandas result keeps the inputs' index.

>>> vectorized_black("c", 100, 100, 1, 0.1, 0.2, return_as="numpy").round(5)
array([7.20754])
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import bsm as _bsm
from . import _conventions, _tables
from ._exceptions import (
    AboveMaximumException,
    BelowIntrinsicException,
    PriceIsAboveMaximum,
    PriceIsBelowIntrinsic,
    VolatilityValueException,
)

__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
    "VolatilityValueException",
    "get_all_greeks",
    "price_dataframe",
    "vectorized_black",
    "vectorized_black_scholes",
    "vectorized_black_scholes_merton",
    "vectorized_delta",
    "vectorized_gamma",
    "vectorized_implied_volatility",
    "vectorized_implied_volatility_black",
    "vectorized_rho",
    "vectorized_theta",
    "vectorized_vega",
]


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
) -> Any:
    """Implied volatilities, in the column "IV". `on_error` is "warn", "raise" or "ignore"."""
    q = _tables.dividend(model, q)
    arguments, index = _tables.flat(price, S, K, t, flag, r, r if q is None else q)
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
) -> Any:
    """Black's implied volatilities from discounted prices. Note that r comes before t."""
    return vectorized_implied_volatility(
        price, F, K, t, r, flag, on_error=on_error, model="black", return_as=return_as, dtype=dtype
    )


def _prices(values: tuple[Any, ...], return_as: str, dtype: Any) -> Any:
    arguments, index = _tables.flat(*values)
    prices = _conventions.Option(*arguments).price()
    return _tables.shaped({"Price": prices}, index, return_as, dtype)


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


def _greeks(title: str, *names: str) -> Callable[..., Any]:
    def function(
        flag: Any,
        S: Any,
        K: Any,
        t: Any,
        r: Any,
        sigma: Any,
        q: Any = None,
        *,
        model: str = "black_scholes",
        return_as: str = "dataframe",
        dtype: Any = np.float64,
    ) -> Any:
        arguments, index = _tables.flat(flag, S, K, t, r, sigma, _tables.dividend(model, q))
        greeks = _conventions.Option(*arguments).greeks()
        return _tables.shaped({name: greeks[name] for name in names}, index, return_as, dtype)

    function.__name__ = function.__qualname__ = title
    function.__doc__ = f"Analytic {', '.join(names)}. Theta is per day; vega and rho are per 1 %."
    return function


vectorized_delta = _greeks("vectorized_delta", "delta")
vectorized_gamma = _greeks("vectorized_gamma", "gamma")
vectorized_theta = _greeks("vectorized_theta", "theta")
vectorized_rho = _greeks("vectorized_rho", "rho")
vectorized_vega = _greeks("vectorized_vega", "vega")
get_all_greeks = _greeks("get_all_greeks", *_conventions.GREEKS)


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
    option = _conventions.Option(flag, S, K, t, r, sigma, _tables.dividend(model, q))
    if price is None:
        columns["Price"] = option.price()
    table = _tables.shaped(columns | option.greeks(), df.index, "dataframe", dtype)
    if not inplace:
        return table
    for name in table:
        df[name] = table[name].to_numpy()
    return None
