"""Bachelier's normal model, in which forwards and strikes may be negative."""

from typing import Any

from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.jitted import jittable as _jittable
from ._calls.results import Greeks

__all__ = ["Greeks", "greeks", "implied_vol", "price"]

_SOLVER = _ENTRIES["bachelier.implied_vol"]
_PRICE = _ENTRIES["bachelier.price"]
_GREEKS = _ENTRIES["bachelier.greeks"]


@_jittable("bachelier.implied_vol")
def implied_vol(
    price: Any,
    forward: Any,
    strike: Any,
    expiry: Any,
    kind: Any,
    discount: Any = 1.0,
    *,
    on_error: str = "warn",
    return_status: bool = False,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The normal volatility at which an option has the given price.

    Parameters
    ----------
    forward, strike : float or array
        Any finite numbers, in the units of `price`.
    price, expiry, kind, discount, on_error, return_status, out, threads
        As in `black.implied_vol`.

    Returns
    -------
    vol : float or array
        In units of the forward per √year: 0.0075 is 75 basis points on a rate.
    status : Status or array
        Only with `return_status`.

    Examples
    --------
    >>> round(implied_vol(0.002, -0.001, 0.001, 1.0, "call"), 6)
    0.007246
    """
    return _SOLVER.call(
        on_error, return_status, out, threads, price, forward, strike, expiry, kind, discount
    )


@_jittable("bachelier.price")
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
        In units of the forward per √year.
    forward, strike, expiry, kind, discount, out, threads
        As in `implied_vol`.

    Returns
    -------
    float or array
        The limit where `vol` or `expiry` is 0, and NaN where one is negative.

    Examples
    --------
    >>> round(price(0.01, -0.002, -0.002, 1.0, "put"), 8)
    0.00398942
    """
    return _PRICE.call("ignore", False, out, threads, vol, forward, strike, expiry, kind, discount)


@_jittable("bachelier.greeks")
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
    >>> greeks(0.01, -0.002, -0.002, 1.0, "put").delta
    -0.5
    """
    return Greeks._make(
        _GREEKS.call("ignore", False, None, threads, vol, forward, strike, expiry, kind, discount)
    )
