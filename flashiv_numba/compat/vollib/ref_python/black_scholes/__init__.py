"""`black_scholes`, and the terms of its formula."""

from typing import Any

import numpy

from ...._conventions import Option as _Option
from ...._special import cdf as N
from ...._tree import submodules as _submodules
from ...black_scholes import black_scholes
from .._scipy import *

__getattr__ = _submodules(__name__)


def d1(S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """ln(F/K)/v + v/2, where v = σ√t."""
    return _Option("c", S, K, t, r, sigma, 0.0).d(1)


def d2(S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """d1 - σ√t."""
    return _Option("c", S, K, t, r, sigma, 0.0).d(-1)
