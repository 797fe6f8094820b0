"""Black-Scholes-Merton prices."""

from typing import Any

from ..._conventions import Option as _Option

__all__ = ["black_scholes_merton"]


def black_scholes_merton(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The price of a European option, with the dividend yield q."""
    return _Option(flag, S, K, t, r, sigma, q).price()
