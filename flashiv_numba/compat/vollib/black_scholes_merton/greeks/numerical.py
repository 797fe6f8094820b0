"""The numerical greeks of `black_scholes_merton`, which take its arguments."""

from typing import Any

from ...._greeks import greeks_for as _greeks_for
from ...._greeks import self_check as _self_check
from ...helpers import numerical_greeks as _generic
from .. import black_scholes_merton
from . import analytical as _analytical

_EXACT = [
    _analytical.delta,
    _analytical.gamma,
    _analytical.theta,
    _analytical.rho,
    _analytical.vega,
]
adelta, agamma, atheta, arho, avega = _EXACT
numerical_delta, numerical_gamma, numerical_theta, numerical_rho, numerical_vega = _generic.ALL
delta, gamma, theta, rho, vega = _BUMPED = _greeks_for(__name__)
test_analytical_vs_numerical = _self_check(_EXACT, _BUMPED, 0.02)


def f(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any) -> Any:
    """The price, given the cost of carry b."""
    return black_scholes_merton(flag, S, K, t, r, sigma, r - b)
