"""The functions of `py_vollib_vectorized`. Importing this patches nothing.

`return_as` is "dataframe" or "series", which need pandas; anything else gives an array. `model` is
"black", "black_scholes" or "black_scholes_merton". A pandas result keeps the inputs' index.
Greeks are analytic; with `differences=True`, theta, vega and rho are the original's differences.

>>> vectorized_black("c", 100, 100, 1, 0.1, 0.2, return_as="numpy").round(5)
array([7.20754])
"""

import inspect
from functools import partial, update_wrapper
from functools import partial as repr_partial

from .. import vollib as py_vollib
from .._exceptions import (
    AboveMaximumException,
    BelowIntrinsicException,
    PriceIsAboveMaximum,
    PriceIsBelowIntrinsic,
    VolatilityValueException,
)
from .._tree import submodules as _submodules
from .api import get_all_greeks, price_dataframe
from .greeks import delta as vectorized_delta
from .greeks import gamma as vectorized_gamma
from .greeks import rho as vectorized_rho
from .greeks import theta as vectorized_theta
from .greeks import vega as vectorized_vega
from .implied_volatility import vectorized_implied_volatility, vectorized_implied_volatility_black
from .models import vectorized_black, vectorized_black_scholes, vectorized_black_scholes_merton

__getattr__ = _submodules(__name__)

__version__ = "0.1"
__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
    "VolatilityValueException",
    "get_all_greeks",
    "price_dataframe",
    "vectorized_black",
    "vectorized_black_scholes",
    "vectorized_black_scholes_merton",
    "vectorized_delta",
    "vectorized_gamma",
    "vectorized_implied_volatility",
    "vectorized_implied_volatility_black",
    "vectorized_rho",
    "vectorized_theta",
    "vectorized_vega",
]
