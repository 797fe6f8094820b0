"""The numerical greeks of `black_scholes_merton`, which take its arguments."""

from ...._greeks import greeks_for as _greeks_for

__all__ = ["delta", "gamma", "rho", "theta", "vega"]

delta, gamma, theta, rho, vega = _greeks_for(__name__)
