"""Delbourgo and Gregory's shape-preserving rational cubic, as "Let's Be Rational" uses it."""

from ..._math.jit import kernel

Knot = tuple[float, float, float]  # abscissa, value, slope
_LINEAR = 1e15  # a control parameter at which the cubic is a straight line


@kernel
def least_control(left: float, right: float, chord: float) -> float:
    """The smallest control parameter that keeps the data's monotonicity and convexity."""
    least = -1.0 + 1.5e-8
    if left * chord >= 0.0 and right * chord >= 0.0 and chord != 0.0:
        least = max(least, (left + right) / chord)
    if left < chord < right or left > chord > right:
        turn = right - left
        least = max(least, turn / (right - chord), turn / (chord - left))
    return least


@kernel
def control(left: Knot, right: Knot, curvature: float, on_left: bool) -> float:
    """The control parameter that gives this second derivative at one end."""
    (x0, y0, d0), (x1, y1, d1) = left, right
    width = x1 - x0
    chord = (y1 - y0) / width
    return (0.5 * width * curvature + d1 - d0) / (chord - d0 if on_left else d1 - chord)


@kernel
def value(at: float, left: Knot, right: Knot, r: float) -> float:
    (x0, y0, d0), (x1, y1, d1) = left, right
    width = x1 - x0
    t = (at - x0) / width
    u = 1.0 - t
    top = t * t * (y1 * t + (r * y1 - width * d1) * u) + u * u * (
        y0 * u + (r * y0 + width * d0) * t
    )
    return top / (1.0 + (r - 3.0) * t * u)


@kernel
def interpolate(at: float, left: Knot, right: Knot, curvature: float, on_left: bool) -> float:
    """The cubic that has the given second derivative at one end, as far as its shape allows."""
    r = control(left, right, curvature, on_left)
    least = least_control(left[2], right[2], (right[1] - left[1]) / (right[0] - left[0]))
    return value(at, left, right, max(r if r < _LINEAR else _LINEAR, least))
