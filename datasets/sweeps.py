"""Seeded points (x, v) across the solvers' domain, and prices for them from mpmath."""

from typing import Any

import numpy as np

from datasets import oracle

Points = tuple[Any, Any]


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def box(rng: np.random.Generator, size: int) -> Points:
    """v from 1e-10 to 16 and |x|/v from 0 to 40, half of them where rounding matters most."""
    v = np.where(
        rng.random(size) < 0.5, log_uniform(rng, 1e-10, 16, size), log_uniform(rng, 0.05, 16, size)
    )
    return -v * np.where(
        rng.random(size) < 0.5, rng.uniform(0, 40, size), 3 * rng.random(size) ** 2
    ), v


def priced(x: Any, v: Any, rng: np.random.Generator) -> Points:
    """(x, c) with c in [1e-300, 1 - 1e-12], nudged so that the root is not nearly a double."""
    c = np.array(
        [float(oracle.price(*point)) for point in zip(x.tolist(), v.tolist(), strict=True)]
    )
    c *= 1 + rng.uniform(-1e-9, 1e-9, len(c)) * (1 - c)
    inside = (c >= 1e-300) & (c <= 1 - 1e-12)
    return x[inside], c[inside]


def _around(*values: float) -> list[float]:
    return [v * (1 + step) for v in values for step in (-1e-3, -3e-16, -1.2e-16, 0, 2.3e-16, 1e-3)]


def seams() -> Points:
    """(x, c) on both sides of every boundary between branches, in every method."""
    xs = [0.0, *_around(-1e-8, -0.01, -3.0), -1e-12, -1e-5, -0.3, -1.0, -10.0, -80.0]
    cs = [
        *_around(1e-30, 1e-6, 0.0005, np.exp(-2), 0.5, 0.99, 0.999),
        1e-200,
        1e-17,
        1e-9,
        0.03,
        0.8,
    ]
    x, c = np.meshgrid(xs, cs)
    return x.ravel(), c.ravel()


def extremes() -> Points:
    """(x, c) out to the ends of what a double can hold."""
    xs = [0, -5e-324, -1e-300, -1e-150, -1e-40, -1e-20, -1e-3, -1, -30, -300, -700, -1400, -1e6]
    cs = [5e-324, 1e-315, 2.3e-308, 9e-308, 1e-300, 1e-150, 1e-35, 1e-10, 0.3, 0.7, 1 - 1e-14]
    x, c = np.meshgrid(np.array(xs, float), [*cs, 1 - 2.0**-53])
    return x.ravel(), c.ravel()
