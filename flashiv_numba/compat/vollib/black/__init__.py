"""Black's prices."""

from typing import Any

import numpy
from numpy import log, sqrt

from ..._conventions import Option as _Option
from ..._tree import submodules as _submodules
from .. import lets_be_rational
from ..helpers import binary_flag

__getattr__ = _submodules(__name__)


def black(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The discounted price.

    >>> round(black("c", 100, 100, 1, 0.1, 0.2), 5)
    7.20754
    """
    return _Option(flag, F, K, t, r, sigma, None).price()


def undiscounted_black(F: Any, K: Any, sigma: Any, t: Any, flag: Any) -> Any:
    """The price at expiry."""
    return lets_be_rational.black(F, K, sigma, t, flag)


def normalised_black(x: Any, s: Any, flag: Any) -> Any:
    """The undiscounted price over √(FK), at x = ln(F/K) and s = σ√t."""
    return lets_be_rational.normalised_black(x, s, flag)
