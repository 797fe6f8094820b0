"""The put's value over its payoff, from its boundary: Kim's integral, with the European term.

Out of the money that is a sum of a·Φ(-d₋) - b·Φ(-d₊). In the money, parity turns each term into
b·Φ(d₊) - a·Φ(d₋), so that the payoff is never added and then taken away.
"""

from typing import NamedTuple

from .._math.jit import subroutine
from .._math.lanes import Vector
from .._math.memory import part
from .._math.primitives import fma, like, select
from .boundary import Work, combine, distances, interpolate, point_at
from .functions import density, exp, scaled_cdf
from .put import Put


class Excess(NamedTuple):
    value: Vector
    by_x: Vector
    by_s: Vector
    size: Vector  # of the terms that were summed, which sets the rounding


@subroutine
def excess(work: Work, put: Put, s: Vector, premium: bool) -> Excess:
    """With `premium`, it is the value over the European one instead."""
    n, spot, per_s, first = work.n, exp(put.x), 1.0 / s, work.n * (work.l + 1)
    side, moves = (
        select(put.x < 0.0, like(s, -1.0 if premium else 1.0), -1.0),
        part(work.matrix, 0, n),
    )
    for k in range(n):
        moves[k] = work.y[k] * work.slopes[k]
    interpolate(work, first, first + work.p + 1)
    value = by_x = by_s = size = like(s, 0.0)
    for at in range(first + premium, first + work.p + 1):
        point = point_at(work, at)
        past, per_past = work.depths[2 * at], work.depths[2 * at + 1]
        m = put.x if at == first else put.x - put.limit + past
        plus, minus, per_v = distances(point, m, put, s, per_s)
        a, b = work.weights[2 * at], work.weights[2 * at + 1] * spot
        f, g = a * density(minus), b * density(plus)
        cash, asset = scaled_cdf(side * minus, a, f), scaled_cdf(side * plus, b, g)
        flux = like(s, 0.0) if at == first else g - f
        value, size = value + (asset - cash), size + abs(asset)
        by_x += fma(flux, per_v, side * asset)
        by_s += fma(flux * per_v, combine(point, moves) * per_past, (f * plus - g * minus) * per_s)
    return Excess(side * value, by_x, by_s, size)
