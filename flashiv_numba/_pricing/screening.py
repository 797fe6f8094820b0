"""The checks on raw inputs that come before any arithmetic."""

import math

from .._math.jit import kernel
from .._math.primitives import greater, lesser, select
from .._runtime.layout import (
    ABOVE_MAXIMUM,
    AT_INTRINSIC,
    BELOW_INTRINSIC,
    EXPIRED,
    INVALID,
    MISSING,
    OK,
)

# Inside the kernels `kind` is +1.0 for a call, -1.0 for a put and NaN for a null.


@kernel
def _verdict(missing: bool, invalid: bool, expiry: float) -> int:
    return select(missing, MISSING, select(invalid, INVALID, select(expiry > 0.0, OK, EXPIRED)))


@kernel
def _null(a: float, b: float, c: float, d: float, e: float, f: float) -> bool:
    return (a != a) | (b != b) | (c != c) | (d != d) | (e != e) | (f != f)


@kernel
def largest(a: float, b: float, c: float, d: float, e: float) -> float:
    """The largest magnitude, or anything at all if one is NaN."""
    return greater(greater(greater(abs(a), abs(b)), greater(abs(c), abs(d))), abs(e))


@kernel
def screen_black(
    price: float, forward: float, strike: float, expiry: float, kind: float, discount: float
) -> int:
    infinite = largest(price, forward, strike, expiry, discount) == math.inf
    invalid = infinite | (lesser(lesser(forward, strike), discount) <= 0.0)
    return _verdict(_null(price, forward, strike, expiry, kind, discount), invalid, expiry)


@kernel
def screen_bsm(
    price: float,
    spot: float,
    strike: float,
    expiry: float,
    kind: float,
    rate: float,
    dividend_yield: float,
    forward: float,
    black_strike: float,
) -> int:
    """A present value that leaves the range of a double is invalid, as an input would be."""
    missing = _null(price, spot, strike, expiry, kind, rate) | (dividend_yield != dividend_yield)
    finite = largest(price, expiry, rate, dividend_yield, greater(forward, black_strike)) < math.inf
    return _verdict(missing, not (finite & (forward > 0.0) & (black_strike > 0.0)), expiry)


@kernel
def screen_bachelier(
    price: float, forward: float, strike: float, expiry: float, kind: float, discount: float
) -> int:
    invalid = (largest(price, forward, strike, expiry, discount) == math.inf) | (discount <= 0.0)
    return _verdict(_null(price, forward, strike, expiry, kind, discount), invalid, expiry)


@kernel
def screen_normalised(x: float, c: float) -> int:
    invalid = (x > 0.0) | (greater(abs(x), abs(c)) == math.inf)
    inside = select(c >= 1.0, ABOVE_MAXIMUM, OK)
    bounds = select(c > 0.0, inside, select(c < 0.0, BELOW_INTRINSIC, AT_INTRINSIC))
    return select((x != x) | (c != c), MISSING, select(invalid, INVALID, bounds))


@kernel
def priceable(vol: float, size: float, expiry: float, kind: float, discount: float) -> bool:
    """Whether a price exists, given the larger `size` of the forward and the strike."""
    finite = greater(greater(greater(vol, expiry), discount), size) < math.inf
    return finite & (vol >= 0.0) & (expiry >= 0.0) & (discount > 0.0) & (kind == kind)


@kernel
def bachelier_priceable(
    vol: float, forward: float, black_strike: float, expiry: float, kind: float, discount: float
) -> bool:
    size = greater(abs(forward), abs(black_strike))  # NaN if the strike is
    return priceable(vol, size, expiry, kind, discount) & (forward == forward)
