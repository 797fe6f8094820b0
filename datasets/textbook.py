"""Prices and greeks as they are usually written with NumPy, sharing their common terms."""

from typing import Any

import numpy as np
from scipy.special import ndtr


def _density(d: Any) -> Any:
    return np.exp(-0.5 * d * d) / np.sqrt(2 * np.pi)


def black_price(vol: Any, forward: Any, strike: Any, expiry: Any, sign: Any, discount: Any) -> Any:
    v = vol * np.sqrt(expiry)
    d1 = np.log(forward / strike) / v + v / 2
    return discount * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - v)))


def bsm_price(vol: Any, spot: Any, strike: Any, expiry: Any, sign: Any, r: Any, q: Any) -> Any:
    forward = spot * np.exp((r - q) * expiry)
    return black_price(vol, forward, strike, expiry, sign, np.exp(-r * expiry))


def bachelier_price(vol: Any, forward: Any, strike: Any, expiry: Any, sign: Any, df: Any) -> Any:
    gap, v = sign * (forward - strike), vol * np.sqrt(expiry)
    d = gap / v
    return df * (gap * ndtr(d) + v * _density(d))


def _lognormal(vol: Any, level: Any, x: Any, expiry: Any, sign: Any, held: Any) -> tuple[Any, ...]:
    """d2, and the greeks with the discount `held` fixed."""
    root = np.sqrt(expiry)
    v = vol * root
    d1 = x / v + v / 2
    d2, density = d1 - v, held * _density(d1)
    delta, vega = held * sign * ndtr(sign * d1), level * density * root
    theta, vanna = -vega * vol / (2 * expiry), -density * d2 / vol
    return d2, delta, density / (level * v), vega, theta, vanna, vega * d1 * d2 / vol


def black_greeks(vol: Any, forward: Any, strike: Any, expiry: Any, sign: Any, df: Any) -> Any:
    return _lognormal(vol, forward, np.log(forward / strike), expiry, sign, df)[1:]


def bsm_greeks(vol: Any, spot: Any, strike: Any, expiry: Any, sign: Any, r: Any, q: Any) -> Any:
    x, held = np.log(spot / strike) + (r - q) * expiry, np.exp(-q * expiry)
    d2, delta, gamma, vega, theta, vanna, volga = _lognormal(vol, spot, x, expiry, sign, held)
    paid = sign * strike * np.exp(-r * expiry) * ndtr(sign * d2)
    return delta, gamma, vega, theta + q * spot * delta - r * paid, vanna, volga, paid * expiry


def bachelier_greeks(vol: Any, forward: Any, strike: Any, expiry: Any, sign: Any, df: Any) -> Any:
    root = np.sqrt(expiry)
    v = vol * root
    d = (forward - strike) / v
    density = df * _density(d)
    vega, tilt = density * root, d / vol
    theta = -vega * vol / (2 * expiry)
    return df * sign * ndtr(sign * d), density / v, vega, theta, -density * tilt, vega * d * tilt
