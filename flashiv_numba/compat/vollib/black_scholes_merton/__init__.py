"""Black-Scholes-Merton prices."""

from typing import Any

import numpy

from ..._conventions import Option as _Option
from ..._tree import submodules as _submodules
from ..helpers import binary_flag
from ..lets_be_rational import black

__getattr__ = _submodules(__name__)


def black_scholes_merton(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The price of a European option, with the dividend yield q."""
    return _Option(flag, S, K, t, r, sigma, q).price()
