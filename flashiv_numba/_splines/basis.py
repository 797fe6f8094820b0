"""A uniform cubic B-spline of log variance, and the law that it must obey."""

import math
from typing import Any

from numba import uint64

from .._math.elementary import exp, log
from .._math.jit import kernel
from .._math.primitives import fma, greater, lesser
from .._runtime.knots import REACH, SPANS, STEP

Four = tuple[float, float, float, float]
_LAST = SPANS - 1e-9


@kernel
def place_of(z: float) -> float:
    """In spans from the left end, for z = k/s. NaN gives 0."""
    size = lesser(abs(z), 1e3)
    y = math.copysign(log(size + math.sqrt(fma(size, size, 1.0))), z)
    return lesser(greater(fma(y, 1 / STEP, REACH / STEP), 0.0), _LAST)


@kernel
def values(f: float) -> Four:
    """Of the four splines that cover a span, at the fraction f of it."""
    e = 1.0 - f
    inner, outer = fma(f * f, fma(f, 0.5, -1.0), 2 / 3), fma(e * e, fma(e, 0.5, -1.0), 2 / 3)
    return e * e * (e * (1 / 6)), inner, outer, f * f * (f * (1 / 6))


@kernel
def blend(a: float, first: Four, b: float, second: Four) -> Four:
    return (
        fma(a, first[0], b * second[0]),
        fma(a, first[1], b * second[1]),
        fma(a, first[2], b * second[2]),
        fma(a, first[3], b * second[3]),
    )


@kernel
def derivatives(f: float, z: float, inverse_scale: float) -> tuple[Four, Four]:
    """The first and the second, in k."""
    e, pace = 1.0 - f, inverse_scale / (STEP * math.sqrt(fma(z, z, 1.0)))
    first = -0.5 * e * e, f * fma(1.5, f, -2.0), -e * fma(1.5, e, -2.0), 0.5 * f * f
    second = e, fma(3.0, f, -2.0), fma(3.0, e, -2.0), f
    bend = -pace * pace * pace * (STEP * STEP) * z / inverse_scale
    return blend(pace, first, 0.0, first), blend(pace * pace, second, bend, first)


@kernel
def dot(coefficients: Any, at: int, weights: Four) -> float:
    n = uint64(at)
    total = fma(coefficients[n + uint64(1)], weights[1], coefficients[n] * weights[0])
    total = fma(coefficients[n + uint64(2)], weights[2], total)
    return fma(coefficients[n + uint64(3)], weights[3], total)


@kernel
def log_variance(coefficients: Any, place: float) -> float:
    at = int(place)
    return dot(coefficients, at, values(place - at))


@kernel
def variance(coefficients: Any, first: int, place: float, z: float, inverse_scale: float) -> Any:
    """Total variance, and its two derivatives in k. The expiry's coefficients start at `first`."""
    at = int(place)
    slopes, bends = derivatives(place - at, z, inverse_scale)
    w = exp(dot(coefficients, first + at, values(place - at)))
    inside = 1.0 * (0.0 < place < _LAST)
    slope, bend = dot(coefficients, first + at, slopes), dot(coefficients, first + at, bends)
    return w, inside * w * slope, inside * w * fma(slope, slope, bend)


@kernel
def durrleman(k: float, w: float, slope: float, bend: float) -> float:
    """The function g, whose sign is the density's."""
    ratio = slope / w
    lean = fma(-0.5 * k, ratio, 1.0)
    return lean * lean - 0.25 * slope * fma(0.25, slope, ratio) + 0.5 * bend
