"""Jäckel's signatures over our kernels. q is +1 for a call and -1 for a put."""

import __future__ as _future

from math import exp, fabs, log
from typing import Any

import numpy as _np

from .... import black as _black
from ..._conventions import solve as _solve
from ..._exceptions import AboveMaximumException, BelowIntrinsicException
from ..._jit import maybe_jit
from ..._special import cdf as norm_cdf
from ..._special import erfcx as erfcx_cody
from ..._special import pdf as norm_pdf
from ..._special import quantile as inverse_norm_cdf
from ._rational_cubic import *
from .constants import *

division, print_function = _future.division, _future.print_function
# The original's own tuning, which has no effect here.
implied_volatility_maximum_iterations = 2
asymptotic_expansion_accuracy_threshold = -10
small_t_expansion_of_normalized_black_threshold = 2 * SIXTEENTH_ROOT_DBL_EPSILON


def _legs(x: Any) -> tuple[Any, Any, float]:
    """A forward, a strike and an expiry for which prices are normalised."""
    return _np.exp(x / 2), _np.exp(-x / 2), 1.0


def black(F: Any, K: Any, sigma: Any, T: Any, q: Any) -> Any:
    """The undiscounted price."""
    return _black.price(sigma, F, K, T, q)


def normalised_black(x: Any, s: Any, q: Any) -> Any:
    """The undiscounted price over √(FK), at x = ln(F/K) and s = σ√T."""
    return _black.price(s, *_legs(x), q)


def normalised_black_call(x: Any, s: Any) -> Any:
    return normalised_black(x, s, True)


def normalised_vega(x: Any, s: Any) -> Any:
    return _black.greeks(s, *_legs(x), True).vega


def implied_volatility_from_a_transformed_rational_guess(
    price: Any, F: Any, K: Any, T: Any, q: Any
) -> Any:
    """The inverse of `black`."""
    return _solve(_black.implied_vol, price, F, K, T, q)


def normalised_implied_volatility_from_a_transformed_rational_guess(
    beta: Any, x: Any, q: Any
) -> Any:
    """The inverse of `normalised_black`."""
    return _solve(_black.implied_vol, beta, *_legs(x), q)


def implied_volatility_from_a_transformed_rational_guess_with_limited_iterations(
    price: Any, F: Any, K: Any, T: Any, q: Any, N: int
) -> Any:
    """Fully converged, whatever N."""
    return implied_volatility_from_a_transformed_rational_guess(price, F, K, T, q)


def normalised_implied_volatility_from_a_transformed_rational_guess_with_limited_iterations(
    beta: Any, x: Any, q: Any, N: int
) -> Any:
    """Fully converged, whatever N."""
    return normalised_implied_volatility_from_a_transformed_rational_guess(beta, x, q)
