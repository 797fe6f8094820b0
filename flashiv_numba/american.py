"""American options under Black-Scholes-Merton, with a yield and with cash dividends."""

from typing import Any

from ._calls.dividends import market_of as _market_of
from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.jitted import jittable as _jittable
from ._calls.results import SpotGreeks

__all__ = ["SpotGreeks", "greeks", "implied_vol", "price"]

_SOLVER = _ENTRIES["american.implied_vol"]
_PRICE = _ENTRIES["american.price"]
_GREEKS = _ENTRIES["american.greeks"]


@_jittable("american.implied_vol")
def implied_vol(
    price: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    dividends: Any = None,
    precision: str = "standard",
    on_error: str = "warn",
    return_status: bool = False,
    out: Any = None,
    threads: int | None = None,
    future: bool = False,
) -> Any:
    """The volatility at which an American option has the given price.

    Parameters
    ----------
    dividend_yield : float or array
        A continuous yield or cost of borrowing, on top of `dividends`.
    dividends : {time: amount} or (times, amounts), optional
        Up to 500 ex-dates in years from now, and cash amounts. A row takes those with
        0 < time <= expiry, and the stock drops by each. Arrays of two or more dimensions hold a
        schedule for each row along their last axis, padded with NaN or with amounts of 0.
    future : bool
        `spot` is a future's price. Its yield is `rate`, and rho holds it fixed.
    precision : {"standard", "high"}
        "standard" is far finer than a tick. "high" is for references and for differencing.
    price, spot, strike, expiry, kind, rate, on_error, return_status, out, threads
        As in `bsm.implied_vol`.

    Returns
    -------
    vol : float or array
        Annualised, as a decimal: 0.0 at the value for zero volatility, and NaN where there is none.
    status : Status or array
        Only with `return_status`.

    Examples
    --------
    >>> round(implied_vol(124.308, 2900, 2800, 28 / 365, "call", dividends={27 / 365: 40}), 3)
    0.2
    """
    carry, settings = _market_of(rate, dividend_yield, dividends, precision, future)
    terms = price, spot, strike, expiry, kind, *carry
    return _SOLVER.evaluate(on_error, return_status, out, threads, *terms, settings=settings)


@_jittable("american.price")
def price(
    vol: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    dividends: Any = None,
    precision: str = "standard",
    out: Any = None,
    threads: int | None = None,
    future: bool = False,
) -> Any:
    """The premium of an American option.

    Parameters
    ----------
    vol : float or array
        Annualised, as a decimal.
    spot, strike, expiry, kind, rate, dividend_yield, dividends, future, precision, out, threads
        As in `implied_vol`.

    Returns
    -------
    float or array
        The limit where `vol`, `expiry` or `strike` is 0, and NaN where one is negative.

    Examples
    --------
    >>> round(price(0.3, 80, 100, 0.75, "put", rate=0.04), 3)
    21.086
    """
    carry, settings = _market_of(rate, dividend_yield, dividends, precision, future)
    terms = vol, spot, strike, expiry, kind, *carry
    return _PRICE.evaluate("warn", False, out, threads, *terms, settings=settings)


@_jittable("american.greeks")
def greeks(
    vol: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    *,
    dividends: Any = None,
    precision: str = "standard",
    threads: int | None = None,
    future: bool = False,
) -> SpotGreeks:
    """Derivatives of `price`. For theta, the ex-dates draw nearer with the expiry.

    Parameters
    ----------
    vol, spot, strike, expiry, kind, rate, dividend_yield, dividends, future, precision, threads
        As in `price`.

    Returns
    -------
    SpotGreeks
        delta, gamma, vega, theta, vanna, volga and rho: vega and rho per 1.00, theta per year.

    Examples
    --------
    >>> round(greeks(0.3, 80, 100, 0.75, "put", rate=0.04).delta, 2)
    -0.79
    """
    carry, settings = _market_of(rate, dividend_yield, dividends, precision, future)
    terms = vol, spot, strike, expiry, kind, *carry
    found = _GREEKS.evaluate("warn", False, None, threads, *terms, settings=settings)
    return SpotGreeks._make(found)
