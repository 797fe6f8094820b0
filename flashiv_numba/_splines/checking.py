"""How far a surface is from arbitrage, on a grid finer than the fit's and between its expiries."""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import reals_at, stack_reals
from .._runtime.knots import FINE, SIZE
from .basis import durrleman, place_of, variance

_MIXES = 8


@kernel
def _lowest(samples: Any) -> float:
    """A bound from below, with twice what a parabola could dip between two of them."""
    least = samples[0]
    for n in range(1, len(samples) - 1):
        bend = samples[n - 1] - 2 * samples[n] + samples[n + 1]
        value = samples[n] - 0.25 * max(bend, 0.0)
        least = value if not value >= least else least
        if math.isnan(value):
            return -math.inf
    return least


@subroutine
def _smile(c: Any, expiry: int, scale: float, k: Any, w: Any, slope: Any, bend: Any) -> None:
    for n in range(len(k)):
        w[n] = place_of(k[n] / scale)
    for n in range(len(k)):
        w[n], slope[n], bend[n] = variance(c, expiry * SIZE, w[n], k[n] / scale, 1 / scale)


@subroutine
def check(coefficients: int, scales_at: int, count: int, sinh_at: int, results: int) -> int:
    """For each expiry, the least g up to it, and its least rise in variance as a share.

    The first also has the g of all earlier times, which is concave in them, and the last has that
    of all later ones.
    """
    size = (SIZE - 3) * FINE + 1
    c, scales = reals_at(coefficients, count * SIZE), reals_at(scales_at, count)
    sinh, found = reals_at(sinh_at, size), reals_at(results, 2 * count)
    k, g = stack_reals(size), stack_reals(size)
    w, slope, bend = stack_reals(size), stack_reals(size), stack_reals(size)
    v, other_slope, other_bend = stack_reals(size), stack_reals(size), stack_reals(size)
    for expiry in range(count):
        least, rise = math.inf, math.inf
        # On this expiry's grid, and on that of the one before if it is much finer.
        for own in range(2 if expiry and scales[expiry] > 1.3 * scales[expiry - 1] else 1):
            for n in range(size):
                k[n] = scales[expiry - own] * sinh[n]
            _smile(c, expiry, scales[expiry], k, w, slope, bend)
            if own == 0:
                for n in range(size):
                    g[n] = durrleman(k[n], w[n], slope[n], bend[n])
                least = min(least, _lowest(g))
            if own == 0 and expiry == count - 1:
                for n in range(size):  # with variance added, g is a parabola in 1/w
                    a, b = 0.5 * k[n] * slope[n], 0.25 * slope[n] * slope[n]
                    worst = min(max((a + 0.5 * b) / (a * a + 1e-300), 1e-30), 1 / w[n])
                    g[n] = durrleman(k[n], 1 / worst, slope[n], bend[n])
                least = min(least, _lowest(g))
            if expiry == 0:
                continue
            _smile(c, expiry - 1, scales[expiry - 1], k, v, other_slope, other_bend)
            for n in range(size):
                g[n] = 1 - v[n] / w[n]
            rise = min(rise, _lowest(g))
            ratio = (scales[expiry - 1] / scales[expiry]) ** 2
            mixes = _MIXES if ratio > 0.2 else 4 * _MIXES
            for mix in range(1, mixes):
                share = mix / mixes  # of the time; or, between far expiries, of its logarithm
                t = share if ratio > 0.2 else (ratio ** (1 - share) - ratio) / (1 - ratio)
                for n in range(size):
                    g[n] = durrleman(
                        k[n],
                        v[n] + t * (w[n] - v[n]),
                        other_slope[n] + t * (slope[n] - other_slope[n]),
                        other_bend[n] + t * (bend[n] - other_bend[n]),
                    )
                least = min(least, _lowest(g))
        found[2 * expiry], found[2 * expiry + 1] = least, rise
    return 0
