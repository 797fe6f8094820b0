"""Implied volatility on vector instructions.

>>> from flashiv_numba import black
>>> round(black.implied_vol(7.965567455405798, 100, 100, 1.0, "call"), 12)
0.2
"""

from . import american, bachelier, black, bsm, normalised
from .status import ImpliedVolError, ImpliedVolWarning, Status, UnitWarning

__version__ = "0.1.0"
__all__ = [
    "ImpliedVolError",
    "ImpliedVolWarning",
    "Status",
    "UnitWarning",
    "american",
    "bachelier",
    "black",
    "bsm",
    "normalised",
]
