"""The functions and exceptions of Jäckel's library."""

from ..._exceptions import *
from ..._tree import submodules as _submodules
from .core import (
    black,
    implied_volatility_from_a_transformed_rational_guess,
    implied_volatility_from_a_transformed_rational_guess_with_limited_iterations,
    norm_cdf,
    normalised_black,
    normalised_black_call,
    normalised_implied_volatility_from_a_transformed_rational_guess,
    normalised_implied_volatility_from_a_transformed_rational_guess_with_limited_iterations,
    normalised_vega,
)

__getattr__ = _submodules(__name__)
