"""The put when its boundary is flat: a down-and-out put, with the payoff as the rebate.

Once the stiffness passes `FLAT_FROM`, the boundary is the perpetual one until just before expiry.
A quadrature would need ever more points there, and this closed form needs none.
"""

from .._math.elementary import exp
from .._math.jit import kernel, subroutine
from .._math.lanes import Vector
from .._math.normal import LOG_2PI
from .._math.primitives import fma, select
from .functions import mills
from .put import Put, perpetual_boundary, perpetual_power, stiffness

FLAT_FROM = 7.0


@subroutine
def _between(low: Vector, high: Vector, scale: Vector, at_low: Vector, at_high: Vector) -> Vector:
    """e^scale·(Φ(high) - Φ(low)). The last two are scale - z²/2 at each end, uncancelled."""
    total = select((low <= 0.0) & (high > 0.0), exp(scale), 0.0)
    for end in range(2):
        z, power = (high, at_high) if end else (low, at_low)
        tail = exp(power - 0.5 * LOG_2PI) * mills(abs(z))
        total += select(z > 0.0, tail, -tail) * (1.0 - 2.0 * end)
    return total


@kernel
def flat_boundary(put: Put, s: Vector) -> Vector:
    return perpetual_boundary(perpetual_power(put.r, put.q, s))


@subroutine
def flat_value(put: Put, s: Vector, x: Vector) -> Vector:
    """The value at x, continued smoothly a little way under the boundary."""
    r, b, nu = put.r, flat_boundary(put, s), stiffness(put.r, put.q, s)
    drift, height, strike = fma(s, -0.5, (r - put.q) / s), (x - b) / s, -b / s
    at_barrier = -0.5 * (height + drift) * (height + drift) - r
    at_strike = -0.5 * (x / s + drift) * (x / s + drift) - r
    power, never = perpetual_power(r, put.q, s) * s, 0.0 * s - 1e300
    rebate = _between(never, nu - height, -height * power, never, at_barrier)
    rebate += _between(never, -nu - height, height * 2.0 * r / power, never, at_barrier)
    value = rebate / (1.0 + power / s)
    for image in range(2):
        low = (height if image else -height) - drift
        scale = -2.0 * image * drift * height
        top = at_strike - 2.0 * image * height * strike
        cash = _between(low, low + strike, scale - r, at_barrier, top)
        level = (2.0 * b - x if image else x) - put.q
        asset = _between(low - s, low - s + strike, scale + level, at_barrier + b, top)
        value += (cash - asset) * (1.0 - 2.0 * image)
    return value
