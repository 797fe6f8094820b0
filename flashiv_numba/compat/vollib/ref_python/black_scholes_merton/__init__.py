"""`black_scholes_merton`, and the terms of its formula."""

from typing import Any

import numpy

from ...._conventions import Option as _Option
from ...._special import cdf as N
from ...._tree import submodules as _submodules
from ...black_scholes_merton import black_scholes_merton
from .._scipy import *

__getattr__ = _submodules(__name__)


def d1(S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """ln(F/K)/v + v/2, where v = σ√t."""
    return _Option("c", S, K, t, r, sigma, q).d(1)


def d2(S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """d1 - σ√t."""
    return _Option("c", S, K, t, r, sigma, q).d(-1)


def bsm_call(S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The price of a call."""
    return black_scholes_merton("c", S, K, t, r, sigma, q)


def bsm_put(S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The price of a put."""
    return black_scholes_merton("p", S, K, t, r, sigma, q)
