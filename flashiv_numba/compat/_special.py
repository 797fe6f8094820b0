"""The special functions that vollib's modules expose. Each takes a number or an array."""

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np


def _elementwise(function: Callable[[float], float]) -> Callable[[Any], Any]:
    return lambda x: np.vectorize(function, otypes=[float])(x) if np.ndim(x) else function(x)


def _erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x) if x > -26.6 else math.inf
    series = 1.0  # Abramowitz and Stegun 7.1.23
    for n in range(15, 0, -2):
        series = 1 - n * series / (2 * x * x)
    return series / (x * math.sqrt(math.pi))


def _quantile(u: float) -> float:
    return statistics.NormalDist().inv_cdf(u) if 0 < u < 1 else math.inf * (u - 0.5)


erf, erfc, erfcx, quantile = map(_elementwise, (math.erf, math.erfc, _erfcx, _quantile))


def cdf(x: Any) -> Any:
    """The standard normal distribution function."""
    return erfc(np.negative(x) * math.sqrt(0.5)) / 2


def pdf(x: Any) -> Any:
    """The standard normal density."""
    return np.exp(-0.5 * np.square(x)) / math.sqrt(2 * math.pi)


def bivariate_cdf(x: float, y: float, rho: float) -> float:
    """Plackett's identity, integrated over the angle whose sine is the correlation."""
    # Panels halve toward the far end, where the integrand is steep if |rho| is near 1.
    edges = math.asin(rho) * np.append(1 - 0.5 ** np.arange(24), 1.0)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    angle = edges[:-1, None] + half * (1 + nodes)
    exponent = ((x - y * np.sin(angle)) / np.cos(angle)) ** 2 + y * y
    return float(cdf(x) * cdf(y) + np.sum(half * weights * np.exp(-exponent / 2)) / (2 * math.pi))
