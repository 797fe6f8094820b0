"""A slow, plain finite-difference pricer that shares no code or scheme with the library's.

It has one fixed grid in ln S, takes explicit steps of a trinomial walk, and interpolates at each
ex-date with a spline. Errors of first order in the step are extrapolated away.
"""

import math
from typing import Any

import numba
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from datasets.american import Book


@numba.njit(fastmath=True)
def _walk(values: Any, payoff: Any, steps: int, down: float, stay: float, up: float) -> Any:
    other = values.copy()
    for _ in range(steps):
        for j in range(1, len(values) - 1):
            held = down * values[j - 1] + stay * values[j] + up * values[j + 1]
            other[j] = max(held, payoff[j])
        other[0], other[-1] = max(other[1], payoff[0]), max(other[-2], payoff[-1])
        values, other = other, values
    return values


def _better(held: Any, payoff: Any) -> Any:
    """The larger of the two, blurred over half a cell so that the kink's place does not matter."""
    gain = payoff - held
    blur = 0.5 * np.abs(np.gradient(gain)) + 1e-100
    z = np.clip(gain / blur, -30, 30)
    return held + gain * ndtr(z) + blur * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _price(row: Any, dividends: Any, cells: int) -> float:
    vol, spot, strike, expiry, is_call, rate, dividend_yield = row
    paid = sorted((t, amount) for t, amount in zip(*dividends, strict=True) if 0 < t <= expiry)
    s, left = vol * math.sqrt(expiry), 1 - sum(amount for _, amount in paid) / spot
    h, reach = s / cells, 6.5 * s + s * s / 2 + abs(rate - dividend_yield) * expiry
    below = math.ceil((reach - math.log(max(left, 0.01))) / h)
    spots = spot * np.exp(h * np.arange(-below, math.ceil(reach / h) + 1))
    payoff = np.maximum(spots - strike if is_call else strike - spots, 0.0)
    values, end = _better(0 * spots, spots - strike if is_call else strike - spots), expiry
    for begin, amount in [*reversed(paid), (0.0, 0.0)]:
        if steps := math.ceil(3 * cells * cells * (end - begin) / expiry):
            dt = (end - begin) / steps
            spread, growth = vol * vol * dt / (h * h), math.expm1((rate - dividend_yield) * dt)
            up = (growth - spread * math.expm1(-h)) / (2 * math.sinh(h))
            weights = math.exp(-rate * dt) * np.array([spread - up, 1 - spread, up])
            values = _walk(values, payoff, steps, *weights)
        if amount:
            after, slope = (
                np.maximum(spots - amount, 0.0),
                (values[9] - values[8]) / (spots[9] - spots[8]),
            )
            line = values[8] + slope * (after - spots[8])
            held = np.where(after > spots[8], CubicSpline(spots, values)(after), line)
            values = _better(held, spots - strike if is_call else strike - spots)
        end = begin
    return float(values[below])


def grid_prices(book: Book, dividends: Any = ((), ()), cells: int = 50) -> Any:
    """From `cells` to a deviation, and twice as many."""
    rows = list(zip(*book, strict=True))
    coarse, fine = (np.array([_price(r, dividends, n) for r in rows]) for n in (cells, 2 * cells))
    return fine + (fine - coarse) / 3
