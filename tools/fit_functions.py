"""Fit the polynomials of `flashiv_numba._math` with mpmath: `python -m tools.fit_functions`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath as mp

from tools.emit import write_module

Real = Any  # mpmath has no usable number type
NODES = 240


class Fit(NamedTuple):
    """A polynomial, with the powers below `len(fixed)` given and the rest fitted."""

    name: str
    meaning: str
    target: Callable[[Real], Real]
    interval: tuple[float, float]
    degree: int
    fixed: Sequence[float] = ()
    weight: Callable[[Real], Real] = lambda s: 1
    slope: bool = False  # the target is the polynomial's derivative


def solve(fit: Fit) -> tuple[list[float], float]:
    """Weighted least squares on Chebyshev nodes, which is close to minimax.

    Coefficients are rounded to double one at a time, lowest power first, and the rest refitted
    to absorb each rounding. Returns them with the worst weighted error.
    """
    low, high = map(mp.mpf, fit.interval)
    angles = [mp.pi * (i + mp.mpf(0.5)) / NODES for i in range(NODES)]
    nodes = [(low + high) / 2 + (high - low) / 2 * mp.cos(angle) for angle in angles]
    powers = range(fit.degree + 1)
    basis = mp.matrix(
        [[fit.weight(s) * (n * s ** (n - 1) if fit.slope else s**n) for n in powers] for s in nodes]
    )
    left = mp.matrix([fit.weight(s) * fit.target(s) for s in nodes])
    gram = basis.T * basis
    found: list[float] = []
    for n in powers:
        if n < len(fit.fixed):
            found.append(fit.fixed[n])
        else:
            found.append(float(mp.lu_solve(gram[n:, n:], basis[:, n:].T * left)[0]))
        left -= basis[:, n] * found[n]
    return found, float(mp.norm(left, mp.inf))


def solve_rational(
    target: Callable[[Real], Real], top: int, bottom: int
) -> tuple[list[float], list[float], float]:
    """P/Q of these degrees for z ≥ 0, with Q(0) = 1, and its worst relative error.

    Least squares on P - f·Q, each time weighted by the last Q (Sanathanan and Koerner).
    """
    nodes = [4 * mp.tan(mp.pi / 2 * (i + mp.mpf(0.5)) / NODES) ** 2 for i in range(NODES)]
    values = list(map(target, nodes))
    q = [(1 + z / 3) ** bottom for z in nodes]
    for _ in range(4):
        terms = [
            [*(z**n / f for n in range(top + 1)), *(-(z**n) for n in range(1, bottom + 1))]
            for z, f in zip(nodes, values, strict=True)
        ]
        basis = mp.diag([1 / weight for weight in q]) * mp.matrix(terms)
        found = list(
            mp.lu_solve(basis.T * basis, basis.T * mp.matrix([1 / weight for weight in q]))
        )
        ps, qs = [*map(float, found[: top + 1])], [1.0, *map(float, found[top + 1 :])]
        p, q = ([mp.fdot(row, (z**n for n in range(len(row)))) for z in nodes] for row in (ps, qs))
    return ps, qs, float(max(abs(a / b / f - 1) for a, b, f in zip(p, q, values, strict=True)))


def erfcx(z: Real) -> Real:
    return mp.exp(z * z) * mp.erfc(z)


def mills(z: Real) -> Real:
    return mp.sqrt(mp.pi / 2) * erfcx(z / mp.sqrt(2))


def loss_ratio(z: Real) -> Real:
    """1 - z·R(z), which is -R'(z), for the Mills ratio R."""
    return 1 - z * mills(z)


def _mills_bend(s: Real) -> Real:
    return loss_ratio(5 * s / (1 - s)) / (1 - s) ** 2 - 1


def _erfcx_excess(s: Real) -> Real:
    z = (2 + 3 * s) / (1 - s)
    return (1 + 2 * z) * erfcx(z) - 1


def _loss_excess(s: Real) -> Real:
    z = (4 + 5 * s) / (1 - s)
    return (1 + z * (z + 1)) * loss_ratio(z) - 1


def _bachelier_seed(s: Real) -> Real:
    u = (s + 1) / 6
    y = 1 / u**2 - 9

    def mismatch(log_a: Real) -> Real:
        a = mp.exp(log_a)
        return mp.log(a / (mp.npdf(a) * loss_ratio(a) * mp.expm1(y)))

    a = mp.exp(mp.findroot(mismatch, mp.log(y / mp.sqrt(6.3 + y / 2))))
    return -mp.expm1(-y) / (a * u)


MILLS_MEANING = "U(s) in R(z) = R(0) - 5·(s + U(s)), s = z/(z + 5). The error is that of R'(z)."
FITS = (
    Fit(
        "EXP",
        "(exp(r) - 1 - r) / r². The error is that of exp(r).",
        lambda r: (mp.expm1(r) - r) / r**2,
        (-0.3466, 0.3466),
        9,
        weight=lambda r: r * r,
    ),
    Fit(
        "LOG",
        "(2·atanh(s)/s - 2) / w in w = s². The error is relative to the logarithm.",
        lambda w: (2 * mp.atanh(mp.sqrt(w)) / mp.sqrt(w) - 2) / w,
        (0, 0.0401),
        6,
        weight=lambda w: w / 2,
    ),
    Fit("ROUGH_EXP", "exp(r).", mp.exp, (-0.3466, 0.3466), 5),
    Fit("ROUGH_LOG", "ln(1 + f).", mp.log1p, (-0.25, 0.5), 6, fixed=[0.0]),
    Fit("ERFCX", "(1 + 2z)·erfcx(z) - 1 in s = (z - 2)/(z + 3).", _erfcx_excess, (-2 / 3, 1), 24),
    Fit(
        "LOSS_RATIO",
        "(1 + z + z²)·(1 - z·R(z)) - 1 in s = (z - 4)/(z + 5).",
        _loss_excess,
        (-0.8, 1),
        25,
    ),
    Fit(
        "MILLS",
        MILLS_MEANING,
        _mills_bend,
        (-0.163, 1),
        25,
        fixed=[0.0, 0.0],
        weight=lambda s: (1 - s) ** 2 + 0.001,
        slope=True,
    ),
    Fit(
        "ROUGH_MILLS",
        MILLS_MEANING,
        _mills_bend,
        (-0.18, 1),
        10,
        fixed=[0.0, 0.0],
        weight=lambda s: (1 - s) ** 2 + 0.3,
        slope=True,
    ),
    Fit(
        "BACHELIER_SEED",
        "v / ((p + m)·u) in s = 6u - 1: p is time value, m = |F - K|, 1/u² = 9 + ln(1 + m/p).",
        _bachelier_seed,
        (-0.88, 1),
        16,
        weight=lambda s: (s + 1) ** -1.5,
    ),
)
RATIONALS = (
    ("MILLS_RATIONAL", "R(z)", mills, (10, 11)),
    ("SINGLE_MILLS", "R(z) in single precision", mills, (4, 5)),
    ("LOSS_RATIONAL", "1 - z·R(z)", loss_ratio, (10, 12)),
)


def main() -> None:
    tables = []
    with mp.workdps(90):
        for fit in FITS:
            values, error = solve(fit)
            low, high = fit.interval
            note = f"{fit.meaning}\nOn [{low:.4g}, {high:.4g}], to {error:.1e}."
            tables.append((fit.name, note, tuple(values)))
        for name, meaning, target, degrees in RATIONALS:
            top, bottom, error = solve_rational(target, *degrees)
            note = f"{meaning}, as a numerator and a denominator.\nFor z ≥ 0, to {error:.1e}."
            tables.append((name, note, (tuple(top), tuple(bottom))))
    write_module("_math/coefficients.py", "tools/fit_functions.py", tables)


if __name__ == "__main__":
    main()
