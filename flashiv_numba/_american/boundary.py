"""The exercise boundary B, held as y = ln(X/B) at each node, by Newton's method.

The equation is smooth pasting, system FP-A of Andersen, Lake and Offengenden (2016). With
a = r·e^(-rt), b = q·e^(-qt), v = s√t, and d± from the ratio B(τ)/B(τ - t):

    B·(e^(-qτ)·Φ(d₊ of the strike) + Q) = N,    Q = ∫ b·(Φ(d₊) + φ(d₊)/v),    N = ∫ a·φ(d₋)/v.

Two European densities that cancel are left out, and a negative Q changes sides. Both sides are then
positive, and Newton's method on the logarithm of their ratio converges from a closed form.
"""

import math
from typing import Any, NamedTuple

from .._math.elementary import log
from .._math.jit import kernel, subroutine
from .._math.lanes import Vector, any_lane
from .._math.memory import as_lanes, part
from .._math.primitives import fma, greater, lesser, like, select
from .functions import density, exp, scaled_cdf
from .put import Put, perpetual_boundary, perpetual_power
from .schemes import EUROPEAN, INVERSE_ROOT, NODES, ROOT, TIME, WEIGHT, Scheme


class Work(NamedTuple):
    """A scheme's points, and vectors for one group."""

    n: int
    l: int  # noqa: E741
    p: int
    points: Any
    y: Any
    squares: Any  # y²
    slopes: Any  # dy/ds
    weights: Any  # a and b at each point, times its weight
    depths: Any  # y and 1/y at each point
    matrix: Any  # n rows: the Jacobian, the residual, and its derivative in s


def cells_for(scheme: Scheme) -> int:
    """How many vectors `prepare` needs."""
    n, l, p, _ = scheme  # noqa: E741
    return 3 * n + 4 * (n * (l + 1) + p + 1) + n * (n + 2)


@kernel
def point_at(work: Work, at: int) -> Any:
    return part(work.points, at * (NODES + work.n), NODES + work.n)


@subroutine
def weigh(work: Work, put: Put) -> None:
    for k in range(len(work.weights) >> 1):
        point = point_at(work, k)
        for side in range(2):
            rate = put.q if side else put.r
            weight = fma(rate, point[WEIGHT], point[EUROPEAN])
            work.weights[2 * k + side] = weight * exp(-rate * point[TIME])


@subroutine
def prepare(scheme: Scheme, table: Any, put: Put, s: Vector, space: Any) -> Work:
    """Weigh the points, and start y from the short-time law, capped by the perpetual boundary."""
    n, l, p, start = scheme  # noqa: E741
    count, cells = n * (l + 1) + p + 1, as_lanes(s, space)
    work = Work(
        n,
        l,
        p,
        part(table, start, count * (NODES + n)),
        part(cells, 0, n),
        part(cells, n, n),
        part(cells, 2 * n, n),
        part(cells, 3 * n, 2 * count),
        part(cells, 3 * n + 2 * count, 2 * count),
        part(cells, 3 * n + 4 * count, n * (n + 2)),
    )
    weigh(work, put)
    perpetual = greater(put.limit - perpetual_boundary(perpetual_power(put.r, put.q, s)), 0.01 * s)
    for i in range(n):
        point = point_at(work, i * (l + 1))
        v = s * point[ROOT]
        carry = fma(2.0 * put.r, v, abs(put.r - put.q)) * point[TIME]
        early = v * math.sqrt(greater(2.0 * log(1.0 + 0.2 * v / carry), 0.4))
        early = greater(early + put.limit, 0.64 * v)
        cells[i] = early * perpetual / math.sqrt(fma(early, early, perpetual * perpetual))
    return work


@kernel
def combine(point: Any, values: Any) -> Vector:
    """Interpolate from the nodes to a point."""
    total = point[NODES] * values[0]
    for k in range(1, len(values)):
        total = fma(point[NODES + k], values[k], total)
    return total


@kernel
def interpolate(work: Work, first: int, last: int) -> None:
    """Fill `depths` at these points. Both are 0 where the interpolant of y² is not positive."""
    for k in range(work.n):
        work.squares[k] = work.y[k] * work.y[k]
    for at in range(first, last):
        square = combine(point_at(work, at), work.squares)
        inverse = select(square > 0.0, 1.0 / math.sqrt(square), 0.0)
        work.depths[2 * at], work.depths[2 * at + 1] = square * inverse, inverse


@kernel
def distances(point: Any, m: Vector, put: Put, s: Vector, per_s: Vector) -> tuple[Vector, ...]:
    """d₊, d₋ and 1/v, for a log-ratio m."""
    v, per_v = s * point[ROOT], per_s * point[INVERSE_ROOT]
    centre = fma(put.r - put.q, point[TIME], m) * per_v
    return fma(v, 0.5, centre), fma(v, -0.5, centre), per_v


@kernel
def _equation(work: Work, i: int, put: Put, s: Vector, spare: Any) -> None:
    """Fill row i of the matrix. `spare` takes the derivatives of Q, while the row has N's."""
    n, y, per_s, zero = work.n, work.y[i], 1.0 / s, like(s, 0.0)
    row, first = part(work.matrix, i * (n + 2), n + 2), i * (work.l + 1)
    for k in range(n):
        row[k] = spare[k] = zero
    big_n = n_by_m = n_by_s = big_q = q_by_m = q_by_s = zero
    for at in range(first + 1, first + work.l + 1):
        point, b = point_at(work, at), work.weights[2 * at + 1]
        past, per_past = work.depths[2 * at], work.depths[2 * at + 1]
        plus, minus, per_v = distances(point, past - y, put, s, per_s)
        f, mass = work.weights[2 * at] * per_v * density(minus), b * density(plus)
        g, bend = mass * per_v, fma(plus, minus, -1.0)
        big_n, big_q = big_n + f, big_q + (g + scaled_cdf(plus, b, mass))
        n_by_s, q_by_s = fma(f, bend, n_by_s), fma(g, bend, fma(-mass, minus, q_by_s))
        df, dg = -f * minus * per_v, fma(-g, plus * per_v, g)
        n_by_m, q_by_m = n_by_m + df, q_by_m + dg
        df, dg = df * per_past, dg * per_past
        for k in range(n):
            row[k], spare[k] = (
                fma(point[NODES + k], df, row[k]),
                fma(point[NODES + k], dg, spare[k]),
            )
    b, boundary = work.weights[2 * first + 1], exp(put.limit - y)
    plus, minus, per_v = distances(point_at(work, first), put.limit - y, put, s, per_s)
    mass = b * density(plus)
    per_left = 1.0 / (scaled_cdf(plus, b, mass) + greater(big_q, 0.0))
    per_right = 1.0 / fma(boundary, greater(-big_q, 0.0), big_n)
    per_q = select(big_q > 0.0, per_left, boundary * per_right)
    for k in range(n):
        row[k] = fma(per_right, row[k], -per_q * spare[k]) * work.y[k]
    row[i] += fma(per_right, big_n - n_by_m, fma(per_q, q_by_m, mass * per_v * per_left))
    row[n] = log(boundary * per_right / per_left)
    row[n + 1] = fma(per_q, q_by_s, -fma(per_right, n_by_s, mass * minus * per_left)) * per_s


@kernel
def _eliminate(matrix: Any, n: int) -> None:
    """Solve in place for the last two columns. The matrix is near to triangular: no pivoting."""
    width = n + 2
    for i in range(n):
        row = part(matrix, i * width, width)
        inverse = 1.0 / row[i]
        for k in range(i + 1, width):
            row[k] *= inverse
        for j in range(n):
            if j != i:
                other = part(matrix, j * width, width)
                factor = -other[i]
                for k in range(i + 1, width):
                    other[k] = fma(factor, row[k], other[k])


@subroutine
def sweep(work: Work, put: Put, s: Vector, moving: Any) -> Vector:
    """One Newton step on y, in the lanes that are `moving`. Its size, relative to the last y."""
    n, y = work.n, work.y
    interpolate(work, 0, n * (work.l + 1))
    for i in range(n):
        _equation(work, i, put, s, work.slopes)
    _eliminate(work.matrix, n)
    size = like(s, 0.0)
    for i in range(n):
        step, work.slopes[i] = work.matrix[i * (n + 2) + n], work.matrix[i * (n + 2) + n + 1]
        size = greater(size, abs(step))
        y[i] = select(moving, y[i] + lesser(y[i], greater(-0.5 * y[i], step)), y[i])
    return size / y[n - 1]


@subroutine
def settle(work: Work, put: Put, s: Vector, moving: Any, sweeps: int, change: float) -> Any:
    """Sweep until the boundary moves by no more than `change`. The lanes in which it still does."""
    for _ in range(sweeps):
        moving &= sweep(work, put, s, moving) > change
        if not any_lane(moving):
            break
    return moving
