"""The Black-Scholes-Merton model: options on a spot price, with a rate and a dividend yield."""

from typing import Any

from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.entry import Methods as _Methods
from ._calls.jitted import jittable as _jittable
from ._calls.results import SpotGreeks

__all__ = ["SpotGreeks", "greeks", "implied_vol", "price"]

_SOLVERS = _Methods("bsm.implied_vol")
_PRICE = _ENTRIES["bsm.price"]
_GREEKS = _ENTRIES["bsm.greeks"]


@_jittable("bsm.implied_vol")
def implied_vol(
    price: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    method: str = "auto",
    on_error: str = "warn",
    return_status: bool = False,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The volatility at which a European option has the given price.

    Parameters
    ----------
    spot : float or array
        The underlying's price today.
    rate, dividend_yield : float or array
        Continuously compounded decimals: 0.05 for 5 %. Either may be negative.
    price, strike, expiry, kind, method, on_error, return_status, out, threads
        As in `black.implied_vol`; `expiry` is in years.

    Returns
    -------
    vol : float or array
        Annualised, as a decimal: 0.0 at intrinsic value, and NaN where there is none.
    status : Status or array
        Only with `return_status`.

    Examples
    --------
    >>> round(implied_vol(10.74, 380.13, 380, 23 / 365, "call", rate=0.03938), 6)
    0.268243
    """
    return _SOLVERS[method].call(
        on_error,
        return_status,
        out,
        threads,
        price,
        spot,
        strike,
        expiry,
        kind,
        rate,
        dividend_yield,
    )


@_jittable("bsm.price")
def price(
    vol: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The premium of a European option, accurate in the far tails too.

    Parameters
    ----------
    vol : float or array
        Annualised, as a decimal.
    spot, strike, expiry, kind, rate, dividend_yield, out, threads
        As in `implied_vol`.

    Returns
    -------
    float or array
        The limit where `vol`, `expiry` or `strike` is 0, and NaN where one is negative.

    Examples
    --------
    >>> round(price(0.2, 100, 100, 1.0, "call", rate=0.05), 6)
    10.450584
    """
    return _PRICE.call(
        "warn", False, out, threads, vol, spot, strike, expiry, kind, rate, dividend_yield
    )


@_jittable("bsm.greeks")
def greeks(
    vol: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    threads: int | None = None,
) -> SpotGreeks:
    """Analytic derivatives of `price`.

    Parameters
    ----------
    vol, spot, strike, expiry, kind, rate, dividend_yield, threads
        As in `price`.

    Returns
    -------
    SpotGreeks
        delta, gamma, vega, theta, vanna, volga and rho: vega and rho per 1.00, theta per year.

    Examples
    --------
    >>> round(greeks(0.2, 100, 100, 1.0, "call", 0.05, 0.02).rho, 3)
    49.458
    """
    return SpotGreeks._make(
        _GREEKS.call(
            "warn", False, None, threads, vol, spot, strike, expiry, kind, rate, dividend_yield
        )
    )
