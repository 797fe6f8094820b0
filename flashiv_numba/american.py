"""American options under Black-Scholes-Merton, with a yield and with cash dividends."""

from typing import Any

from ._calls.dividends import compiled_settings as _compiled_settings
from ._calls.dividends import settings_of as _settings_of
from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.overloads import jittable as _jittable
from ._calls.results import SpotGreeks

__all__ = ["SpotGreeks", "greeks", "implied_vol", "price"]

_SOLVER = _ENTRIES["american.implied_vol"]
_PRICE = _ENTRIES["american.price"]
_GREEKS = _ENTRIES["american.greeks"]


@_jittable("american.implied_vol", _compiled_settings)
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
) -> Any:
    """The volatility at which an American option has the given price.

    Parameters
    ----------
    dividend_yield : float or array
        A continuous yield or cost of borrowing, on top of `dividends`. On a future it is `rate`.
    dividends : (times, amounts), optional
        One schedule for every row: up to 500 ex-dates in years from now, and cash amounts. A row
        takes those with 0 < time <= expiry, and the stock drops by each.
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
    >>> round(implied_vol(124.308, 2900, 2800, 28 / 365, "call", dividends=([27 / 365], [40])), 3)
    0.2
    """
    terms = price, spot, strike, expiry, kind, rate, dividend_yield
    settings = _settings_of(dividends, precision)
    return _SOLVER.evaluate(on_error, return_status, out, threads, *terms, settings=settings)


@_jittable("american.price", _compiled_settings)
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
) -> Any:
    """The premium of an American option.

    Parameters
    ----------
    vol : float or array
        Annualised, as a decimal.
    spot, strike, expiry, kind, rate, dividend_yield, dividends, precision, out, threads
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
    terms = vol, spot, strike, expiry, kind, rate, dividend_yield
    settings = _settings_of(dividends, precision)
    return _PRICE.evaluate("ignore", False, out, threads, *terms, settings=settings)


@_jittable("american.greeks", _compiled_settings)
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
) -> SpotGreeks:
    """Derivatives of `price`. For theta, the ex-dates draw nearer with the expiry.

    Parameters
    ----------
    vol, spot, strike, expiry, kind, rate, dividend_yield, dividends, precision, threads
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
    terms = vol, spot, strike, expiry, kind, rate, dividend_yield
    settings = _settings_of(dividends, precision)
    found = _GREEKS.evaluate("ignore", False, None, threads, *terms, settings=settings)
    return SpotGreeks._make(found)
