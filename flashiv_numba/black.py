"""Black's model (1976): options on a forward, with a discount factor."""

from typing import Any

from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.entry import Methods as _Methods
from ._calls.jitted import jittable as _jittable
from ._calls.results import Greeks

__all__ = ["Greeks", "greeks", "implied_vol", "price"]

_SOLVERS = _Methods("black.implied_vol")
_PRICE = _ENTRIES["black.price"]
_GREEKS = _ENTRIES["black.greeks"]


@_jittable("black.implied_vol")
def implied_vol(
    price: Any,
    forward: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    discount: Any = 1.0,
    *,
    method: str = "auto",
    on_error: str = "warn",
    return_status: bool = False,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The Black volatility at which an option has the given price.

    Parameters
    ----------
    price : float or array
        The discounted premium. All arguments broadcast together.
    forward, strike : float or array
        Positive, and in the units of `price`.
    expiry : float or array
        Time to expiry in years.
    kind : str, bool, int or array
        "call", "put", "c" or "p" in any case; True for a call; or +1 and -1.
    discount : float or array
        The discount factor to expiry. It may exceed 1.
    method : str
        "auto" is the fastest and the most accurate. "flashiv", "flashiv+", "strontium",
        "thiophene", "thiophene+" and "jaeckel" are the published algorithms.
    on_error : {"warn", "raise", "ignore"}
        What to do when a row breaks a bound, has expired or is invalid.
    return_status : bool
        Also return each row's `Status`, as uint8. This silences the warning.
    out : ndarray, optional
        A float64 array for the result. It may be one of the inputs.
    threads : int, optional
        By default, Numba's thread count once the batch is large enough to gain.

    Returns
    -------
    vol : float or array
        Annualised, as a decimal: 0.0 at intrinsic value, and NaN where there is none.
    status : Status or array
        Only with `return_status`.

    Examples
    --------
    >>> vol, status = implied_vol([4.29, 9.0], 100, [110, 90], 1.0, "call", return_status=True)
    >>> vol.round(4), status
    (array([0.1999,    nan]), array([0, 2], dtype=uint8))
    """
    return _SOLVERS[method].call(
        on_error, return_status, out, threads, price, forward, strike, expiry, kind, discount
    )


@_jittable("black.price")
def price(
    vol: Any,
    forward: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    discount: Any = 1.0,
    *,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The discounted premium, accurate in the far tails too.

    Parameters
    ----------
    vol : float or array
        Annualised, as a decimal.
    forward, strike, expiry, kind, discount, out, threads
        As in `implied_vol`.

    Returns
    -------
    float or array
        The limit where `vol`, `expiry` or `strike` is 0, and NaN where one is negative.

    Examples
    --------
    >>> round(price(0.2, 100, 110, 1.0, "call"), 6)
    4.292011
    """
    return _PRICE.call("warn", False, out, threads, vol, forward, strike, expiry, kind, discount)


@_jittable("black.greeks")
def greeks(
    vol: Any,
    forward: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    discount: Any = 1.0,
    *,
    threads: int | None = None,
) -> Greeks:
    """Analytic derivatives of `price`, with the forward and the discount held fixed.

    Parameters
    ----------
    vol, forward, strike, expiry, kind, discount, threads
        As in `price`.

    Returns
    -------
    Greeks
        delta, gamma, vega, theta, vanna and volga: vega per 1.00 of vol, theta per year.

    Examples
    --------
    >>> round(greeks(0.2, 100, 100, 1.0, "call").vega, 4)
    39.6953
    """
    return Greeks._make(
        _GREEKS.call("warn", False, None, threads, vol, forward, strike, expiry, kind, discount)
    )
