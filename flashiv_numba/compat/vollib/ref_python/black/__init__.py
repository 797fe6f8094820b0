"""`black`, and the terms of its formula."""

from typing import Any

import numpy
from numpy import log, sqrt

from ...._conventions import Option as _Option
from ...._special import cdf as N
from ...._tree import submodules as _submodules
from ...black import black
from .._scipy import *

__getattr__ = _submodules(__name__)


def d1(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """ln(F/K)/v + v/2, where v = σ√t."""
    return _Option("c", F, K, t, r, sigma, None).d(1)


def d2(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """d1 - σ√t."""
    return _Option("c", F, K, t, r, sigma, None).d(-1)


def black_call(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price of a call."""
    return black("c", F, K, t, r, sigma)


def black_put(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price of a put."""
    return black("p", F, K, t, r, sigma)
