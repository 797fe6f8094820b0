"""Every option without cash dividends is one put, with a strike of 1 and an expiry of 1.

By symmetry a call is a put with the spot and the strike exchanged, and the two rates too. Then x is
ln(S/K), r and q are the rates times the expiry, and s is σ√T.
"""

import math
from typing import NamedTuple

from .._math.elementary import TINY, log
from .._math.jit import kernel
from .._math.lanes import Vector
from .._math.primitives import fma, greater, lesser, like, select
from .sheet import EXPIRY, KIND, RATE, SPOT, STRIKE, YIELD

_LEAST_RATE = 1e-18  # stands for 0, where the boundary's start needs a positive one


class Put(NamedTuple):
    x: Vector
    r: Vector
    q: Vector
    limit: Vector  # ln X: the logarithm of the boundary at expiry


@kernel
def put_rates(kind: Vector, rate: Vector, dividend_yield: Vector) -> tuple[Vector, Vector]:
    return select(kind > 0.0, dividend_yield, rate), select(kind > 0.0, rate, dividend_yield)


@kernel
def safe_log(ratio: Vector) -> Vector:
    return log(lesser(1.0 / TINY, greater(TINY, ratio)))


@kernel
def reduce(group: Vector) -> tuple[Put, Vector]:
    """The put of each row of a group, and the unit in which it is priced."""
    call = group[KIND] > 0.0
    unit = select(call, group[SPOT], group[STRIKE])
    x = safe_log(select(call, group[STRIKE], group[SPOT]) / unit)
    r, q = put_rates(group[KIND], group[RATE], group[YIELD])
    r, q = greater(r * group[EXPIRY], _LEAST_RATE), q * group[EXPIRY]
    return Put(x, r, q, safe_log(r / greater(r, q))), unit


@kernel
def in_precision(model: Vector, put: Put) -> Put:
    return Put(like(model, put.x), like(model, put.r), like(model, put.q), like(model, put.limit))


@kernel
def moved(put: Put, dr: Vector, dq: Vector) -> Put:
    r, q = put.r + dr, put.q + dq
    return Put(put.x, r, q, log(r / greater(r, q)))


@kernel
def spot_delta(group: Vector, unit: Vector, value: Vector, by_x: Vector) -> Vector:
    """The option's own delta, from its put's value and slope."""
    return select(group[KIND] > 0.0, value - by_x, by_x * unit / group[SPOT])


@kernel
def stiffness(r: Vector, q: Vector, s: Vector) -> Vector:
    """ν/s, where ν² = (r - q - s²/2)² + 2rs². The boundary settles within a time of (s/ν)²."""
    drift = fma(s, -0.5, (r - q) / s)
    return math.sqrt(fma(drift, drift, 2.0 * r))


@kernel
def perpetual_power(r: Vector, q: Vector, s: Vector) -> Vector:
    """A put that never expires falls as S^-power, and its boundary is power/(1 + power)."""
    drift = fma(s, -0.5, (r - q) / s)
    total = stiffness(r, q, s) + abs(drift)
    return select(drift > 0.0, total, 2.0 * r / total) / s


@kernel
def perpetual_boundary(power: Vector) -> Vector:
    """Its logarithm."""
    z = 1.0 / greater(power, TINY)
    return select(z < 1e-6, z * fma(z, 0.5, -1.0), -log(1.0 + z))
