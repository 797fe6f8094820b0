"""The inversion's share of the Heston calibration in examples/."""

import time

import numpy as np
import pytest

from examples import heston


class Clocked(heston.Calibration):
    spent = 0.0

    def solve(self):
        super().invert()

    def invert(self):
        start = time.perf_counter()
        self.solve()
        self.spent += time.perf_counter() - start


class WithPeer(Clocked):
    """iv-engine takes flat arrays, and raises for a price out of bounds, so those are left out."""

    strikes, expiries = (a.ravel() for a in np.broadcast_arrays(heston.STRIKES, heston.EXPIRIES))
    floor = np.maximum(heston.FORWARD - strikes, 0)

    def solve(self):
        from iv_engine import implied_volatilities

        prices, vols = self.prices.reshape(-1), self.vols.reshape(-1)
        ok = prices > self.floor
        vols[:] = np.nan
        vols[ok] = implied_volatilities(
            prices[ok], heston.FORWARD, self.strikes[ok], self.expiries[ok], True, parallel=False
        )


@pytest.mark.parametrize("name", ["auto", "iv-engine"])
def test_calibration(timed, benchmark, name):
    if name == "iv-engine":
        pytest.importorskip("iv_engine")
    calibration, shares = (Clocked if name == "auto" else WithPeer)(heston.market_vols()), []

    def fit():
        start, calibration.spent = time.perf_counter(), 0.0
        found = calibration.fit()
        shares.append(calibration.spent / (time.perf_counter() - start))
        return found

    np.testing.assert_allclose(timed("calibration", name, fit), heston.TRUTH, rtol=1e-5)
    benchmark.extra_info["share"] = np.median(shares)
