"""The named tuples that `greeks` returns."""

import sys
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Greeks(NamedTuple, Generic[T]):
    """Derivatives of the price, per unit: vega per 1.00 of volatility, theta per year."""

    delta: T
    gamma: T
    vega: T
    theta: T
    vanna: T
    volga: T


class SpotGreeks(NamedTuple, Generic[T]):
    """`Greeks` with respect to the spot, and rho per 1.00 of the rate."""

    delta: T
    gamma: T
    vega: T
    theta: T
    vanna: T
    volga: T
    rho: T


# Pickles name a class by its module: the public one now, and this private one in release 934c9e7.
Greeks.__module__, SpotGreeks.__module__ = "flashiv_numba.black", "flashiv_numba.bsm"
for _name in "flashiv_numba._batch", "flashiv_numba._batch.results":
    sys.modules[_name] = sys.modules[__name__]
