"""The eight sets with mpmath prices and exact inverses. `python -m datasets.sets` regenerates them.

values.npz holds only what is slow to compute, or depends on the platform's libm: which cases pass
the filter, F, x, c, and how far the exact inverse of each rounded (x, c) lies from σ√T.
"""

import math
from functools import cache
from multiprocessing import Pool
from pathlib import Path
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np

from datasets import oracle
from datasets.grids import GRIDS, Case

VALUES = Path(__file__).with_name("values.npz")
NAMES = tuple(GRIDS)


class Dataset(NamedTuple):
    forward: Any
    strike: Any
    expiry: Any
    vol: Any
    x: Any
    c: Any  # the price at the doubles x and v, rounded to double
    offset: Any  # (the exact inverse of x and c) - v, in ulp of v

    @property
    def v(self) -> Any:
        return self.vol * np.sqrt(self.expiry)

    def paper_errors(self, found: Any) -> Any:
        """Errors in ulp as the paper measures them: against the v that made the price."""
        return np.abs(found - self.v) / np.spacing(self.v)

    def exact_errors(self, found: Any) -> Any:
        """Errors in ulp against the exact inverse of the rounded price."""
        return np.abs((found - self.v) / np.spacing(self.v) - self.offset)


def evaluate(case: Case) -> tuple[float, float, float]:
    """(x, c, offset) for one case."""
    forward, strike, expiry, vol = case
    v = vol * math.sqrt(expiry)
    with mp.workdps(oracle.DIGITS):
        x = float(-abs(mp.log(mp.mpf(forward) / strike)))
        c = float(oracle.price(x, v))
        solvable = 0 < c < 1
        return x, c, float((oracle.total_vol(x, c, v) - v) / math.ulp(v)) if solvable else math.nan


@cache
def load(name: str) -> Dataset:
    with np.load(VALUES) as stored:
        kept, forward, x, c, offset = (
            stored[f"{NAMES.index(name)}_{part}"]
            for part in ("kept", "forward", "x", "c", "offset")
        )
    _, strike, expiry, vol = np.array(GRIDS[name].cases)[kept].T.copy()
    return Dataset(forward, strike, expiry, vol, x, c, offset.astype(float))


def main() -> None:
    stored = {}
    with Pool() as pool:
        for n, grid in enumerate(GRIDS.values()):
            x, c, offset = np.array(pool.map(evaluate, grid.cases)).T
            kept = np.array([grid.keep(price) for price in c])
            stored |= {
                f"{n}_kept": kept,
                f"{n}_forward": np.array(grid.cases)[kept, 0],
                f"{n}_x": x[kept],
                f"{n}_c": c[kept],
                f"{n}_offset": offset[kept].astype(np.float16),
            }
    np.savez_compressed(VALUES, **stored)


if __name__ == "__main__":
    main()
