"""Fit the seed of the default solver: `python -m tools.fit_seed`.

The seed solves Z = n/v - v/2 for v, where Z is r times a polynomial in 1/r and w = n/(n + 2).
docs/method.md defines n and r. Two digits are enough, so the fit runs in double precision.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.special import erfcx

from tools.emit import write_module

Array = NDArray[np.float64]


def mills(z: Array) -> Array:
    return np.sqrt(np.pi / 2) * erfcx(z / np.sqrt(2))


def grid() -> tuple[Array, Array]:
    """Pairs (z1, v) that cover every price a double can hold."""
    tail = np.geomspace(1e-3, 38, 110)
    vols = np.concatenate([np.geomspace(1e-5, 0.1, 12), np.geomspace(0.11, 120, 90)])
    z, v = np.meshgrid(np.concatenate([tail, np.linspace(-8.4, 0, 100)]), vols)
    return np.unique([np.maximum(z, -v / 2).ravel(), v.ravel()], axis=1)


def minimax(n: Array, v: Array, r: Array, terms: tuple[int, ...]) -> tuple[tuple, float]:
    """Fit `terms[j]` powers of 1/r for the j-th power of w.

    The error is relative in v, or relative to 2 + |Z| in Z where that is stricter. The far
    tail weighs more, since float32 rounding in the pre-step grows as the square of z times it.
    """
    z = n / v - v / 2
    w = n / (n + 2)
    weight = np.maximum(1, z / 5) / np.minimum(np.sqrt(z * z + 2 * n), 2 + np.abs(z))
    columns = [weight * r ** (1 - i) * w**j for j, count in enumerate(terms) for i in range(count)]
    basis, slack = np.stack(columns, axis=1), -np.ones((len(z), 1))
    best = linprog(
        [0] * len(columns) + [1],
        A_ub=np.block([[basis, slack], [-basis, slack]]),
        b_ub=np.concatenate([weight * z, -weight * z]),
        bounds=(None, None),
    ).x
    rows = np.split(best[:-1], np.cumsum(terms)[:-1])
    return tuple(tuple(float(f"{c:.7g}") for c in row) for row in rows), best[-1]


def main() -> None:
    z, v = grid()
    m = (z + v / 2) * v
    log_density = -z * z / 2 - np.log(2 * np.pi) / 2
    log_c = log_density + np.log(mills(z) - mills(z + v))
    log_q = log_density + np.log(mills(np.abs(z)) + mills(z + v))
    low, high = log_c < np.log(0.505), log_c > np.log(0.495)
    n = (m + np.exp(log_c))[low]
    fits = {
        "LOWER": minimax(n, v[low], np.sqrt(2.5 + np.log(n / (n + 2)) - log_c[low]), (5, 5, 4)),
        "UPPER": minimax(m[high], v[high], np.sqrt(-log_q[high]), (3, 3, 2)),
    }
    note = "Z/r: a row for each power of w, and in it the powers of 1/r.\nGood to {:.1%}."
    write_module(
        "_solvers/seed_coefficients.py",
        "tools/fit_seed.py",
        [(name, note.format(error), rows) for name, (rows, error) in fits.items()],
    )


if __name__ == "__main__":
    main()
