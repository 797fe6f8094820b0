"""The named tuples that `greeks` returns."""

from typing import Any, NamedTuple


class Greeks(NamedTuple):
    """Derivatives of the price, per unit: vega per 1.00 of volatility, theta per year."""

    delta: Any
    gamma: Any
    vega: Any
    theta: Any
    vanna: Any
    volga: Any


class SpotGreeks(NamedTuple):
    """`Greeks` with respect to the spot, and rho per 1.00 of the rate."""

    delta: Any
    gamma: Any
    vega: Any
    theta: Any
    vanna: Any
    volga: Any
    rho: Any
