"""From a quote to the paper's coordinates (its section 2.1).

Both Black models arrive here as a `forward`, a `black_strike` against it, and a `discount`.
`gap_tail` and `x_tail` are what F - K and ln(F/K) lost when `carry.py` rounded F and K.
"""

import math

from .._math import libm
from .._math.elementary import LN2_HEAD, LN2_TAIL, TINY, log_ratio, two_sum
from .._math.jit import kernel
from .._math.primitives import binade, fma, greater, lesser, select
from .._runtime.layout import ABOVE_MAXIMUM, AT_INTRINSIC, BELOW_INTRINSIC, OK
from .screening import screen_normalised

# Products of two or three numbers within this factor of 1 neither overflow nor go subnormal.
ORDINARY = 2.0**300


@kernel
def moneyness(forward: float, black_strike: float, x_tail: float) -> float:
    """x = -|ln(F/K)|, at ordinary scales."""
    return -abs(log_ratio(forward, black_strike) + x_tail)


@kernel
def wide_moneyness(forward: float, black_strike: float, x_tail: float) -> float:
    """x at any scale, subnormals included, and for a strike of zero."""
    if black_strike == 0.0:
        return -math.inf
    top, top_exponent = libm.frexp(forward)
    bottom, bottom_exponent = libm.frexp(black_strike)
    far = top_exponent - bottom_exponent
    near = min(max(far, -8), 8)  # kept inside the ratio, where it cannot cancel
    rest = log_ratio(libm.ldexp(top, near), bottom) + x_tail + (far - near) * LN2_TAIL
    return -abs(rest + (far - near) * LN2_HEAD)


@kernel
def extreme_scale(forward: float, black_strike: float, discount: float) -> bool:
    return (lesser(lesser(forward, black_strike), discount) < 1.0 / ORDINARY) | (
        greater(greater(forward, black_strike), discount) > ORDINARY
    )


@kernel
def intrinsic(
    forward: float, black_strike: float, kind: float, gap_tail: float
) -> tuple[float, float, float]:
    """F - K as a head and a tail, and its weight in the payoff: `kind` in the money, else 0."""
    gap, lost = two_sum(forward, -black_strike)
    return gap, lost + gap_tail, select(kind * (gap + gap_tail) > 0.0, kind, 0.0)


@kernel
def time_value(
    price: float, forward: float, black_strike: float, kind: float, discount: float, gap_tail: float
) -> tuple[float, int]:
    """The price of the out-of-the-money leg, still discounted, and its status against zero."""
    gap, lost, weight = intrinsic(forward, black_strike, kind, gap_tail)
    owed = -weight * discount
    value = fma(owed, lost, fma(owed, gap, price))
    slack = abs(owed) * (binade(greater(abs(forward), abs(black_strike))) * 2.0**-51)  # two ulp
    below = (value < -slack) | (price < 0.0)
    return value, select(below, BELOW_INTRINSIC, select(value <= slack, AT_INTRINSIC, OK))


@kernel
def bounded(
    price: float, forward: float, black_strike: float, kind: float, discount: float, gap_tail: float
) -> tuple[float, float, int]:
    """c, and q = 1 - c formed from the price, with the status against both bounds."""
    value, status = time_value(price, forward, black_strike, kind, discount, gap_tail)
    ceiling = select(kind > 0.0, forward, black_strike)
    unit = discount * lesser(forward, black_strike)
    q = fma(discount, ceiling, -price) / unit
    return value / unit, q, select(price >= discount * ceiling, ABOVE_MAXIMUM, status)


@kernel
def normalise(
    price: float,
    forward: float,
    black_strike: float,
    kind: float,
    discount: float,
    gap_tail: float,
    status: int,
) -> tuple[float, float, int]:
    """(c, q, status). c is NaN where the vector passes have nothing to solve.

    That includes rows at extreme scales, which keep the status OK until `rescue.py` has seen them.
    """
    c, q, bounds = bounded(price, forward, black_strike, kind, discount, gap_tail)
    extreme = extreme_scale(forward, black_strike, discount)
    status = select((status != OK) | extreme, status, bounds)
    return select((status != OK) | extreme | (c < TINY), math.nan, c), q, status


@kernel
def accept_normalised(x: float, price: float) -> tuple[float, float, int]:
    """`normalise`, for a price that is c already."""
    status = screen_normalised(x, price)
    return select((status != OK) | (price < TINY), math.nan, price), 1.0 - price, status
