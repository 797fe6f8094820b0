"""One Newton step of the fit: a robust misfit and roughness, under the laws of no arbitrage.

Each law at each grid point has a spring of its own. It stiffens while the law is broken and relaxes
once it holds, so a wing with no quotes is moved gently, and quotes that conflict are overpowered.
"""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import reals_at, words_at
from .._runtime.knots import GRID, REACH, SIZE, STEP, Fit, Setting
from .banded import add_difference, add_row, solve
from .basis import Four, blend, derivatives, dot, durrleman, values, variance

_EDGE, _HINGE = 0.85, 32.0  # where in its band a quote starts to pull hard, and how hard
_CENTRAL = 0.7  # how hard it pulls before that
_THIRD, _SECOND, _FIRST = (-1.0, 3.0, -3.0, 1.0), (1.0, -2.0, 1.0, 0.0), (-1.0, 1.0, 0.0, 0.0)
_LAST_FIRST = 0.0, 0.0, -1.0, 1.0
_MIDDLE, _ALONE = (0.0, -1.0, 1.0, 0.0), (1.0, 0.0, 0.0, 0.0)
_ROUGHNESS, _TIED = 900.0, 1e8
_SLOTS = len(Fit)
_BUTTERFLY, _CALENDAR = 30.0, 300.0  # the softest spring of each
_STIFFENS, _RELAXES = 6.0, 0.3
_LEAN = 0.25
_TOLERATED = 0.8  # of a margin


@kernel
def _slot(table: int, which: Any) -> Any:
    words = words_at(table, 2 * _SLOTS)
    return reals_at(words[2 * which.value], words[2 * which.value + 1])


@subroutine
def _quotes(table: int, system: Any, blur: float) -> float:
    """Cauchy's loss about the centre, and more outside the band. Returns the mean move."""
    c, places = _slot(table, Fit.COEFFICIENTS), _slot(table, Fit.PLACES)
    centres, halves = _slot(table, Fit.CENTRES), _slot(table, Fit.HALVES)
    stiffness, misfits = _slot(table, Fit.STIFFNESS), _slot(table, Fit.MISFITS)
    moved = 0.0
    for n in range(len(places)):
        at, inverse = int(places[n]), 1.0 / (abs(halves[n]) + blur)
        row = values(places[n] - at)
        r = (dot(c, at, row) - centres[n]) * inverse
        moved += min(abs(r - misfits[n]), 1.0)
        misfits[n], r = r, r if halves[n] > 0 else max(r, 0.0)
        out = max(abs(r) - _EDGE, 0.0)
        central = _CENTRAL * (halves[n] > 0) / (1 + 0.25 * r * r)
        # A quote that has just come inside keeps some stiffness, or it would swing out again.
        hinge = _HINGE * (out > 0) / (1 + 4 * out * out)
        stiffness[n] = max(hinge, 0.4 * stiffness[n] * (out == 0))
        pull = central * r + hinge * math.copysign(out, r)
        add_row(system, at, row, (central + stiffness[n]) * inverse * inverse, -pull * inverse)
    return moved / len(places)


@kernel
def _flatten(system: Any, c: Any, at: int, row: Four, weight: float) -> None:
    add_row(system, at, row, weight, -weight * dot(c, at, row))


@subroutine
def _roughness(table: int, system: Any, given: float) -> None:
    scales = _slot(table, Fit.SCALES)
    c, couplings = _slot(table, Fit.COEFFICIENTS), _slot(table, Fit.COUPLINGS)
    for expiry in range(len(couplings)):
        first, last = expiry * SIZE, expiry * SIZE + SIZE - 4
        smoothing = given * min(0.5 + 2 * scales[expiry], 1.5)  # time blurs a density
        for row in _FIRST, _MIDDLE:
            _flatten(system, c, first, row, _TIED)
        for row in _LAST_FIRST, _MIDDLE:
            _flatten(system, c, last, row, _TIED)
        add_row(system, first, _ALONE, 1e-4, 0.0)
        for at in range(first + 2, last + 1):
            y = (at - first - 0.5) * STEP - REACH
            far = max(abs(y) - 3.0, 0.0) ** 2
            _flatten(system, c, at - 1, _THIRD, _ROUGHNESS * smoothing / (1 + 10 * far))
            _flatten(system, c, at, _SECOND, smoothing)
            # Far from the quotes a wing levels off, and neighbours have like shapes.
            _flatten(system, c, at, _FIRST, 1e-4 + far)
            if expiry:
                pull = couplings[expiry] * (dot(c, at - SIZE, _FIRST) - dot(c, at, _FIRST))
                add_difference(system, at - SIZE, _FIRST, at, _FIRST, couplings[expiry], pull)


@kernel
def _spring(old: float, lacking: float, softest: float, stiffest: float) -> float:
    """`lacking` is the share of its margin that the law lacks."""
    if lacking <= 0:
        return (_RELAXES if lacking < -2 else 0.9) * old if old > 0.01 * softest else 0.0
    return min(max(old * (_STIFFENS if lacking > 0.3 else 1.0), softest), stiffest)


@subroutine
def _laws(table: int, system: Any, margin: float) -> float:
    """Returns the largest share of a margin that is lacking."""
    c, scales, sinh = (
        _slot(table, Fit.COEFFICIENTS),
        _slot(table, Fit.SCALES),
        _slot(table, Fit.SINH),
    )
    earlier, gaps = _slot(table, Fit.EARLIER), _slot(table, Fit.GAPS)
    springs, broken = _slot(table, Fit.SPRINGS), 0.0
    for expiry in range(len(scales)):
        inverse = 1.0 / scales[expiry]
        for point in range(len(sinh)):
            n, z, place = expiry * len(sinh) + point, sinh[point], point / GRID
            at, f, k = expiry * SIZE + point // GRID, point % GRID / GRID, z * scales[expiry]
            row = values(f)
            w, slope, bend = variance(c, expiry * SIZE, place, z, inverse)
            # The first term of g is a square, and past its zero no wing can return with g > 0.
            # Its tangent takes its place there, and so pulls a steep wing back.
            lean = 1 - 0.5 * k * slope / w
            lack = margin - durrleman(k, w, slope, bend) + min(lean - _LEAN, 0.0) ** 2
            weight = springs[2 * n] = _spring(springs[2 * n], lack / margin, _BUTTERFLY, 1e7)
            if weight > 0:
                slopes, bends = derivatives(f, z, inverse)
                u1, broken = slope / w, max(broken, lack / margin)
                by_level = 0.5 * bend - 0.25 * slope * (u1 + 0.5 * slope)
                by_slope = 0.5 * slope * (1 - 0.25 * w) - k * max(lean, _LEAN)
                change = blend(1.0, blend(by_level, row, by_slope, slopes), 0.5 * w, bends)
                add_row(system, at, change, weight, weight * max(lack, 0.0))
            if expiry:
                before = int(earlier[n])
                other = values(earlier[n] - before)
                lack = gaps[expiry] + dot(c, before, other) - dot(c, at, row)
                weight = _spring(springs[2 * n + 1], lack / gaps[expiry], _CALENDAR, 1e10)
                springs[2 * n + 1] = weight
                if weight > 0:
                    broken = max(broken, lack / gaps[expiry])
                    add_difference(system, before, other, at, row, weight, weight * max(lack, 0.0))
    return broken


@subroutine
def step(table: int) -> int:
    """Return 1 if the fit is done, or leave its next change in RIGHT. `table` lists the arrays."""
    settings, matrix, right = (
        _slot(table, Fit.SETTINGS),
        _slot(table, Fit.MATRIX),
        _slot(table, Fit.RIGHT),
    )
    system = matrix, right, len(matrix) // len(right)
    for n in range(len(matrix)):
        matrix[n] = 0.0
    for n in range(len(right)):
        right[n] = 0.0
    moved = _quotes(table, system, settings[Setting.BLUR.value])
    _roughness(table, system, settings[Setting.SMOOTHING.value])
    broken = _laws(table, system, settings[Setting.MARGIN.value])
    if moved < settings[Setting.SETTLED.value] and broken < _TOLERATED:
        return 1
    solve(matrix, right, system[2])
    return 0
