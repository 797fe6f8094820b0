"""Calibrate Heston's model to a surface of implied volatilities.

python examples/heston.py heston.png       (needs SciPy and matplotlib)
"""

import sys
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from flashiv_numba import black

NAMES = "v0", "kappa", "theta", "sigma", "rho"
TRUTH = np.array([0.03, 1.8, 0.05, 0.6, -0.7])
START = np.array([0.01, 0.5, 0.02, 0.2, -0.1])
BOUNDS = [1e-4, 0.01, 1e-4, 0.01, -0.99], [1.0, 10.0, 1.0, 3.0, 0.99]
FORWARD = 100.0
EXPIRIES = np.array([1 / 12, 0.25, 0.5, 1.0, 2.0])[:, None]
STRIKES = FORWARD * np.exp(np.linspace(-0.6, 0.3, 40) * np.sqrt(EXPIRIES))


class Pricer:
    """Undiscounted calls, by Lewis's Fourier integral on fixed Gauss-Legendre nodes."""

    def __init__(self, nodes: int = 128) -> None:
        points, weights = np.polynomial.legendre.leggauss(nodes)
        half = 35 / np.sqrt(EXPIRIES)
        self.u = half * (points + 1)
        waves = np.exp(1j * np.log(FORWARD / STRIKES)[..., None] * self.u[:, None])
        scale = np.sqrt(FORWARD * STRIKES)[..., None] / np.pi
        self.kernel = scale * waves * (half * weights / (self.u**2 + 0.25))[:, None]

    def __call__(self, parameters: Any, out: Any = None) -> Any:
        v0, kappa, theta, sigma, rho = parameters
        b = kappa - sigma * rho * (0.5 + 1j * self.u)
        d = np.sqrt(b * b + sigma**2 * (self.u**2 + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d * EXPIRIES)
        drift = kappa * theta * ((b - d) * EXPIRIES - 2 * np.log((1 - g * decay) / (1 - g)))
        characteristic = np.exp((drift + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / sigma**2)
        return np.subtract(FORWARD, (self.kernel @ characteristic[..., None])[..., 0].real, out=out)


class Calibration:
    """Residuals in implied volatility, and their Jacobian."""

    def __init__(self, market: Any) -> None:
        self.market, self.pricer = market, Pricer()
        self.prices, self.bumped, self.vols = np.empty((3, *STRIKES.shape))
        self.at, self.dips = None, 0

    def invert(self) -> None:
        black.implied_vol(
            self.prices, FORWARD, STRIKES, EXPIRIES, "call", out=self.vols, on_error="ignore"
        )

    def residuals(self, parameters: Any) -> Any:
        if not np.array_equal(parameters, self.at):
            self.pricer(parameters, out=self.prices)
            self.invert()
            # Quadrature error takes some wing prices under intrinsic. Their limit is a vol of 0.
            dipped = np.isnan(self.vols)
            self.vols[dipped] = 0.0
            self.at, self.dips = parameters.copy(), self.dips + dipped.sum()
        return (self.vols - self.market).ravel()

    def jacobian(self, parameters: Any) -> Any:
        """d vol = d price / vega, so the bumped prices need no inversion."""
        self.residuals(parameters)
        vega = black.greeks(self.vols, FORWARD, STRIKES, EXPIRIES, "call").vega
        link = np.divide(1.0, vega, out=np.zeros_like(vega), where=(self.vols > 0) & (vega > 1e-4))
        columns = [
            ((self.pricer(parameters + bump, out=self.bumped) - self.prices) * link).ravel()
            for bump in 1e-6 * np.eye(len(parameters))
        ]
        return np.column_stack(columns) / 1e-6

    def fit(self) -> Any:
        return least_squares(self.residuals, START, self.jacobian, BOUNDS, x_scale=START**2 + 0.1).x


def market_vols() -> Any:
    return black.implied_vol(Pricer()(TRUTH), FORWARD, STRIKES, EXPIRIES, "call", on_error="raise")


def draw(market: Any, fitted: Any, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for n, (years,) in enumerate(EXPIRIES):
        axes.plot(STRIKES[n], 100 * market[n], "o", color=f"C{n}", markersize=3)
        axes.plot(STRIKES[n], 100 * fitted[n], color=f"C{n}", label=f"{12 * years:.0f}-month")
    axes.set(xlabel="strike", ylabel="implied volatility (%)", title="Quotes (dots) and Heston fit")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main(path: str = "heston.png") -> None:
    calibration = Calibration(market_vols())
    found = calibration.fit()
    worst = np.abs(calibration.residuals(found)).max()
    for name, value, truth in zip(NAMES, found, TRUTH, strict=True):
        print(f"{name:6} {value:10.6f}   true {truth:g}")
    print(f"worst residual {worst:.1e}; {calibration.dips} model prices dipped under intrinsic")
    draw(calibration.market, calibration.vols, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
