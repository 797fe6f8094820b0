"""Black's and Bachelier's formulas in mpmath. They share no code with the library."""

import math
from typing import Any

import mpmath as mp
import numpy as np

Real = Any  # a float or an mpmath number
DIGITS = 50


def _digits(x: Real, v: Real) -> int:
    """Enough to leave DIGITS after the two terms of the price have cancelled."""
    return DIGITS + int(max(0, -mp.log10(v)) + max(0, mp.log10(1 - x)))


def price(x: Real, v: Real) -> Real:
    """The normalised price c."""
    with mp.workdps(_digits(x, v)):
        h, t = mp.mpf(x) / v, mp.mpf(v) / 2
        return mp.ncdf(h + t) - mp.exp(-x) * mp.ncdf(h - t)


def total_vol(x: Real, c: Real, start: float) -> Real:
    """The exact v for (x, c), by Newton's method on ln c or ln(1 - c), both concave.

    `start` sets only how long it takes: the result has passed a test on the residual.
    """
    with mp.workdps(_digits(x, start)):
        x, c, v = mp.mpf(x), mp.mpf(c), mp.mpf(start)
        for _ in range(200):
            model, target, vega = price(x, v), c, mp.npdf(x / v + v / 2)
            if c > 0.5:
                model, target, vega = 1 - model, 1 - c, -vega
            step = mp.log(target / model) * model / vega
            v = max(v + step, v / 4)
            if abs(step) < 1e-13 * v:  # which leaves an error of order 1e-26
                return v
    raise ArithmeticError(f"no root for x = {x}, c = {c} from {start}")


def black_price(vol: Real, forward: Real, strike: Real, expiry: Real, sign: int) -> Real:
    """The undiscounted price of a call (+1) or a put (-1)."""
    with mp.workdps(2 * DIGITS):
        forward, strike = mp.mpf(forward), mp.mpf(strike)
        leg = price(-abs(mp.log(forward / strike)), vol * mp.sqrt(expiry))
        return min(forward, strike) * leg + max(sign * (forward - strike), 0)


def black_vol(
    premium: Real, forward: Real, strike: Real, expiry: Real, sign: int, start: float
) -> Real:
    """The exact inverse of `black_price`."""
    with mp.workdps(2 * DIGITS):
        forward, strike = mp.mpf(forward), mp.mpf(strike)
        c = (premium - max(sign * (forward - strike), 0)) / min(forward, strike)
        root = mp.sqrt(expiry)
        return total_vol(-abs(mp.log(forward / strike)), c, start * root) / root


def bachelier_price(vol: Real, forward: Real, strike: Real, expiry: Real, sign: int) -> Real:
    with mp.workdps(2 * DIGITS):
        gap, v = sign * (mp.mpf(forward) - strike), vol * mp.sqrt(expiry)
        return gap * mp.ncdf(gap / v) + v * mp.npdf(gap / v)


def bachelier_vol(
    premium: Real, forward: Real, strike: Real, expiry: Real, sign: int, start: float
) -> Real:
    """The exact inverse of `bachelier_price`."""
    with mp.workdps(2 * DIGITS):
        gap, root, vol = mp.mpf(forward) - strike, mp.sqrt(expiry), mp.mpf(start)
        target = premium - max(sign * gap, 0)
        for _ in range(200):
            model = bachelier_price(vol, -abs(gap), 0, expiry, 1)
            step = mp.log(target / model) * model / (root * mp.npdf(gap / (vol * root)))
            vol = max(vol + step, vol / 4)
            if abs(step) < 1e-13 * vol:
                return vol
    raise ArithmeticError(f"no root for the price {premium} from {start}")


def ulps(found: float, exact: Real) -> float:
    """The error of `found`, in units of the spacing of doubles at `exact`."""
    if not math.isfinite(found):
        return math.inf
    return float(abs(mp.fsub(found, exact, exact=True)) / math.ulp(float(exact)))


def total_vol_errors(x: Any, c: Any, found: Any) -> Any:
    """The error of each v in ulp, against the exact inverse of its (x, c)."""
    rows = zip(x.tolist(), c.tolist(), found.tolist(), strict=True)
    return np.array([ulps(v, total_vol(x, c, v)) if v > 0 else math.inf for x, c, v in rows])
