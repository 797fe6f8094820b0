"""Values that no market has, and so are likely to be in the wrong unit."""

from .._math.jit import kernel

LONGEST_EXPIRY = 51.0  # years: swaptions reach 50
HIGHEST_RATE, LOWEST_RATE = 1.0, -0.3
LARGEST_YIELD = 1.0


@kernel
def suspect_expiry(expiry: float) -> bool:
    return expiry > LONGEST_EXPIRY


@kernel
def suspect_carry(expiry: float, rate: float, dividend_yield: float) -> bool:
    percent = (rate > HIGHEST_RATE) | (rate <= LOWEST_RATE) | (abs(dividend_yield) > LARGEST_YIELD)
    return percent | suspect_expiry(expiry)


@kernel
def unitless(x: float) -> bool:
    return False
