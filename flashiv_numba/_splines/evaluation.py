"""A surface at scattered points. Between expiries, total variance is linear in time at a fixed k.

The coefficients have one more expiry at each end: one of no variance, and a flat one that is added
in each further year.
"""

import math
from typing import Any

from numba import uint64

from .._math.elementary import exp, log_ratio
from .._math.jit import kernel, subroutine
from .._math.memory import part, reals_at, stack_reals, stack_words
from .._math.normal import mills
from .._math.primitives import fma, greater, lesser, select
from .._runtime.knots import SIZE, Segment
from .basis import durrleman, log_variance, place_of, variance

_BLOCK, _ROW = 128, int(Segment.WIDTH)
_SOONEST = 1e-100  # years: an expiry of 0 has the limit of the volatility


@kernel
def _cell(segments: Any, segment: int, which: Any) -> float:
    return segments[uint64(segment * _ROW + which.value)]


@kernel
def _locate(segments: Any, years: Any, found: Any) -> None:
    """Each point's segment, by a search that takes all the points a level at a time."""
    count = len(segments) // _ROW
    for n in range(len(years)):
        found[n] = 0
    while count > 1:
        half = count // 2
        for n in range(len(years)):
            found[n] += half * (_cell(segments, found[n] + half, Segment.START) < years[n])
        count -= half


@kernel
def _weights(segments: Any, segment: int, years: float) -> tuple[float, float]:
    since = greater(years, _SOONEST) - _cell(segments, segment, Segment.START)
    share = since * _cell(segments, segment, Segment.PACE)
    return fma(-share, _cell(segments, segment, Segment.FADE), 1.0), share


@subroutine
def places(points: int, out: int, rows: int) -> int:
    """Of each z = k/s."""
    z, found = reals_at(points, rows), reals_at(out, rows)
    for n in range(rows):
        found[n] = place_of(z[n])
    return 0


@subroutine
def levels(coefficients: int, size: int, points: int, out: int, rows: int) -> int:
    """ln(σ²T) at each place, on coefficients with nothing added at the ends."""
    c, at, found = reals_at(coefficients, size), reals_at(points, rows), reals_at(out, rows)
    for n in range(rows):
        found[n] = log_variance(c, at[n])
    return 0


@subroutine
def vols(
    coefficients: int, table: int, count: int, strikes: int, times: int, out: int, rows: int
) -> int:
    """Short passes over blocks: those that look things up are scalar, the others vectors."""
    c, segments = reals_at(coefficients, (count + 1) * SIZE), reals_at(table, count * _ROW)
    found, k, forward = stack_words(_BLOCK), stack_reals(_BLOCK), stack_reals(_BLOCK)
    ends, weights = stack_reals(2 * _BLOCK), stack_reals(2 * _BLOCK)
    for start in range(0, rows, _BLOCK):
        size = min(_BLOCK, rows - start)
        strike, years = reals_at(strikes + 8 * start, size), reals_at(times + 8 * start, size)
        vol, late, share = (
            reals_at(out + 8 * start, size),
            part(ends, size, size),
            part(weights, size, size),
        )
        _locate(segments, years, found)
        for n in range(size):
            at = found[n]
            forward[n] = _cell(segments, at, Segment.FORWARD)
            k[n] = (_cell(segments, at, Segment.START) - years[n]) * _cell(
                segments, at, Segment.CARRY
            )
            ends[n], late[n] = (
                _cell(segments, at, Segment.FIRST),
                _cell(segments, at, Segment.SECOND),
            )
            weights[n], share[n] = _weights(segments, at, years[n])
        for n in range(size):
            level = k[n] + log_ratio(lesser(greater(strike[n], 1e-300), 1e300), forward[n])
            ends[n], late[n] = level * ends[n], level * late[n]
        for n in range(2 * size):
            ends[n] = place_of(ends[n])
        for n in range(size):
            ends[n], late[n] = ends[n] + found[n] * SIZE, late[n] + (found[n] + 1) * SIZE
        for n in range(2 * size):
            ends[n] = log_variance(c, ends[n])
        for n in range(2 * size):
            ends[n] = weights[n] * exp(ends[n])
        for n in range(size):
            value = math.sqrt((ends[n] + late[n]) / greater(years[n], _SOONEST))
            vol[n] = select((strike[n] >= 0) & (years[n] >= 0), value, math.nan)
    return 0


@subroutine
def shapes(
    coefficients: int, table: int, count: int, logs: int, times: int, out: int, rows: int
) -> int:
    """At each k: w, its slope in k, the local variance, the density in k, and the distribution."""
    c, segments = reals_at(coefficients, (count + 1) * SIZE), reals_at(table, count * _ROW)
    every_k, years, results = reals_at(logs, rows), reals_at(times, rows), reals_at(out, 5 * rows)
    found = stack_words(1)
    for n in range(rows):
        _locate(segments, part(years, n, 1), found)
        at, k = found[0], min(max(every_k[n], -1e4), 1e4)
        first, second = _cell(segments, at, Segment.FIRST), _cell(segments, at, Segment.SECOND)
        early = variance(c, at * SIZE, place_of(k * first), k * first, first)
        late = variance(c, (at + 1) * SIZE, place_of(k * second), k * second, second)
        a, b = _weights(segments, at, years[n])
        w, slope = a * early[0] + b * late[0], a * early[1] + b * late[1]
        g, root = durrleman(k, w, slope, a * early[2] + b * late[2]), math.sqrt(w)
        rise = late[0] - _cell(segments, at, Segment.FADE) * early[0]
        z = k / root + 0.5 * root
        bell = exp(-0.5 * z * z) * (2 * math.pi) ** -0.5
        tail = bell * mills(min(abs(z), 1e10))
        unknown = 0.0 if years[n] >= 0 and not math.isnan(every_k[n]) else math.nan
        results[n], results[rows + n] = w + unknown, slope + unknown
        results[2 * rows + n] = rise * _cell(segments, at, Segment.PACE) / g + unknown
        results[3 * rows + n] = g * bell / root + unknown
        results[4 * rows + n] = (tail if z < 0 else 1 - tail) + 0.5 * bell * slope / root + unknown
    return 0
