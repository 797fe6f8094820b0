"""What the expiries of one market share: its spot, and one smooth curve of rates.

Every function works on many markets at once. `market` numbers the market of each expiry.
"""

from typing import Any

import numpy as np

Array = Any
USUAL_RATE = 0.03
# How far the curve's level, slope and hump may be from a flat USUAL_RATE.
RATE_DOUBTS = np.array([0.06, 0.008, 0.008])


def _regress(
    market: Array, design: Array, values: Array, variance: Array, doubts: Array
) -> tuple[Array, Array]:
    """Each expiry's market's coefficients, drawn to 0, and the variance of the first.

    An expiry with no value counts for nothing, and one far from the others for little.
    """
    known = np.isfinite(values) & np.isfinite(variance)
    values, precision = np.where(known, values, 0.0), np.where(known, 1 / variance, 0.0)
    weight, size = precision, design.shape[1]
    for _ in range(3):
        gram = np.tile(np.diag(doubts**-2.0), (int(market.max(initial=0)) + 1, 1, 1))
        moment = np.zeros((len(gram), size))
        np.add.at(gram, market, weight[:, None, None] * design[:, :, None] * design[:, None, :])
        np.add.at(moment, market, (weight * values)[:, None] * design)
        inverse = np.linalg.inv(gram)
        found = (inverse @ moment[..., None])[market, :, 0]
        weight = precision / (1 + precision * (values - (found * design).sum(1)) ** 2 / 9)
    return found, inverse[market, 0, 0]


def rate_shapes(years: Array) -> Array:
    """Nelson and Siegel's level, slope and hump, centred on the usual expiries."""
    slope = -np.expm1(-years) / years
    return np.stack([np.ones_like(years), slope - 0.7, 2 * (slope - np.exp(-years)) - 0.4], 1)


def smooth_rates(
    market: Array, years: Array, rates: Array, variance: Array, slip: float = 0.002
) -> tuple[Array, Array]:
    """A curve through each expiry's own estimate, and its level's variance.

    `slip` is how far any one discount may be off. By default, that is by an unknown cash dividend.
    """
    blur, design = 0.002 + slip / years, rate_shapes(years)
    found, doubt = _regress(market, design, rates - USUAL_RATE, variance + blur**2, RATE_DOUBTS)
    return USUAL_RATE + (found * design).sum(1), doubt


def implied_spots(
    market: Array, years: Array, levels: Array, variance: Array
) -> tuple[Array, Array]:
    """Follow ln(present value) back to today, with its variance. The nearest expiries count most.

    The yield is unknown but steady, apart from dividends, which blur the later expiries.
    """
    centre = np.zeros(market.max() + 1)
    centre[market[np.isfinite(levels)]] = levels[np.isfinite(levels)]
    blur = 1e-4**2 + (0.01 * years) ** 2 + (0.03 * years**2) ** 2
    design = np.stack([np.ones_like(years), years], 1)
    found, doubt = _regress(
        market, design, levels - centre[market], variance + blur, np.array([100, 0.04])
    )
    return np.where(doubt < 100, centre[market] + found[:, 0], np.nan), doubt
