"""The paper's eight sets, as (forward, strike, expiry, vol) before any filter on the price.

CLY-3D is the published grid of Cui, Liu and Yao. Corners is our own design, to the paper's
description. The other six are reconstructions that match every count and share that the paper
gives; they are not the authors' files.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

Case = tuple[float, float, float, float]
SPOT = 100.0


class Grid(NamedTuple):
    origin: str
    cases: Sequence[Case]
    keep: Callable[[float], bool] = lambda c: c >= 2.0**-1022


def _lin(first: float, last: float, count: int) -> list[float]:
    return np.linspace(first, last, count).tolist()


def _cases(
    rate: float, strikes: Iterable[float], expiries: Iterable[float], vols: Iterable[float]
) -> list[Case]:
    rows = itertools.product(strikes, expiries, vols)
    return [(SPOT * math.exp(rate * t), float(k), float(t), float(vol)) for k, t, vol in rows]


def _corners() -> list[Case]:
    """278 cases in the paper's four families, and in its shares of the three seeds."""
    return [
        # Low volatility and short maturity
        *_cases(
            0, [101.5, 102, 103, 105], [0.001, 0.005, 0.01, 0.02], [0.05, 0.06, 0.08, 0.1, 0.2]
        ),
        # High volatility, deep out of the money
        *_cases(0, [500, 1000, 2500, 5000, 10000], [0.1, 0.25, 0.5, 1], [0.5, 0.75, 1, 1.25, 1.5]),
        # Near the money at small prices
        *_cases(
            0, [100.1, 100.25, 100.5, 100.75, 101], [0.001, 0.005, 0.01], [0.01, 0.02, 0.03, 0.05]
        ),
        # High prices, near the upper bound
        *_cases(0, [100, 110, 150, 200, 500], [5, 10], [1.5, 1.8, 2.1]),
        *_cases(0, [2500, 10000], [5, 10], [1.5, 2]),
    ]


_MARKET_EXPIRIES = [1 / 252, 5 / 252, 21 / 252, 0.25, 0.5, 1, 2, 5]
_STRESS_STRIKES = [101, 102, 103, 110, 150, 200, 500, 1000, 2000, 5000, 10000]
_STRESS_STRIKES += [10, 20, 50, 80, 90, 95, 98, 99]
_STRESS_EXPIRIES = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10]
_STRESS_VOLS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 0.99]
_REBUILT = "reconstruction"

GRIDS = {
    "CLY-3D": Grid(
        "published grid",
        _cases(0.03, _lin(105, 800, 40), _lin(0.01, 2, 40), _lin(0.01, 0.99, 40)),
        lambda c: SPOT * c > 1e-20,  # the discounted call, wherever it is that small
    ),
    "CLY-20": Grid(_REBUILT, _cases(0.03, _lin(105, 180, 40), _lin(0.1, 2, 40), [0.2])),
    "CLY-80": Grid(_REBUILT, _cases(0.03, _lin(105, 800, 40), _lin(0.1, 2, 40), [0.8])),
    "Jäckel": Grid(
        _REBUILT, _cases(0, _lin(50, 800, 30), [0.01, 0.1, 0.25, 0.5, 1, 2], _lin(0.02, 4, 30))
    ),
    "Market": Grid(
        _REBUILT, _cases(0.03, _lin(70, 150, 30), _MARKET_EXPIRIES, _lin(0.05, 1.5, 30))
    ),
    "Corners": Grid("our own design", _corners()),
    "Stress": Grid(_REBUILT, _cases(0.03, _STRESS_STRIKES, _STRESS_EXPIRIES, _STRESS_VOLS)),
    "HighVol": Grid(
        _REBUILT,
        _cases(0, [1, 2, 3, 4], [1, 2, 3, 5, 7, 10], [0.5, 0.8, 1, 1.2, 1.5, 2, 2.5]),
        lambda c: c < 0.95,
    ),
}
