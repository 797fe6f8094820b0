"""Black-Scholes prices."""

from typing import Any

import numpy

from ..._conventions import Option as _Option
from ..._tree import submodules as _submodules
from ..black import undiscounted_black

__getattr__ = _submodules(__name__)


def black_scholes(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price of a European option, with no dividend."""
    return _Option(flag, S, K, t, r, sigma, 0.0).price()
