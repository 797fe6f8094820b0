"""Values that no market has, and so are likely to be in the wrong unit."""

import math

from .._math.jit import kernel
from .._runtime.layout import HIGHEST_RATE, LARGEST_YIELD, LONGEST_EXPIRY, LOWEST_RATE


@kernel
def suspect_expiry(expiry: float) -> bool:
    return expiry > LONGEST_EXPIRY


@kernel
def suspect_carry(expiry: float, rate: float, dividend_yield: float) -> bool:
    percent = (rate > HIGHEST_RATE) | (rate <= LOWEST_RATE) | (abs(dividend_yield) > LARGEST_YIELD)
    return percent | suspect_expiry(expiry)


@kernel
def suspect_vol(vol: float, expiry: float) -> bool:
    """Squeezed stocks have passed 500 %, but only for days, and hardly 1,000 %."""
    return (vol < math.inf) & ((vol >= 10.0) | ((vol > 5.0) & (vol * vol * expiry > 1.0)))


@kernel
def unitless(x: float) -> bool:
    return False
