"""Black's prices."""

from typing import Any

import numpy as np

from .... import black as _black
from ..._conventions import Option as _Option

__all__ = ["black", "normalised_black", "undiscounted_black"]


def black(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The discounted price.

    >>> round(black("c", 100, 100, 1, 0.1, 0.2), 5)
    7.20754
    """
    return _Option(flag, F, K, t, r, sigma, None).price()


def undiscounted_black(F: Any, K: Any, sigma: Any, t: Any, flag: Any) -> Any:
    """The price at expiry."""
    return _black.price(sigma, F, K, t, flag)


def normalised_black(x: Any, s: Any, flag: Any) -> Any:
    """The undiscounted price over √(FK), at x = ln(F/K) and s = σ√t."""
    return _black.price(s, np.exp(x / 2), np.exp(-x / 2), 1.0, flag)
