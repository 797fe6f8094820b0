"""Black-Scholes prices."""

from typing import Any

from ..._conventions import Option as _Option

__all__ = ["black_scholes"]


def black_scholes(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price of a European option, with no dividend."""
    return _Option(flag, S, K, t, r, sigma, 0.0).price()
