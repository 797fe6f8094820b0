"""Black's model in the paper's coordinates.

x = -|ln(F/K)| is the log-moneyness, c the undiscounted out-of-the-money price over min(F, K), and
v = σ√T the total volatility.
"""

from typing import Any

from ._calls.entry import ENTRIES as _ENTRIES
from ._calls.entry import Methods as _Methods
from ._calls.jitted import jittable as _jittable

__all__ = ["price", "total_vol"]

_SOLVERS = _Methods("normalised.total_vol")
_PRICE = _ENTRIES["normalised.price"]


@_jittable("normalised.total_vol")
def total_vol(
    x: Any,
    c: Any,
    *,
    method: str = "auto",
    on_error: str = "warn",
    return_status: bool = False,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """The total volatility v at which the normalised price is c.

    Parameters
    ----------
    x : float or array
        At most 0. A positive x has the status INVALID.
    c : float or array
        Between 0 and 1.
    method, on_error, return_status, out, threads
        As in `black.implied_vol`.

    Returns
    -------
    v : float or array
        0.0 where c is 0, and NaN where there is none.
    status : Status or array
        Only with `return_status`.

    Examples
    --------
    >>> round(total_vol(0.0, 0.5), 6)
    1.34898
    """
    return _SOLVERS[method].call(on_error, return_status, out, threads, x, c)


@_jittable("normalised.price")
def price(x: Any, v: Any, *, out: Any = None, threads: int | None = None) -> Any:
    """The normalised price c.

    Parameters
    ----------
    x, v : float or array
        The result is NaN unless both are finite, with x ≤ 0 and v ≥ 0.
    out, threads
        As in `black.implied_vol`.

    Examples
    --------
    >>> f"{price(-3.0, 0.1):.6e}"
    '7.304806e-200'
    """
    return _PRICE.call("ignore", False, out, threads, x, v)
