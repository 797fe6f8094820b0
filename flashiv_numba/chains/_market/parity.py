"""Fit C - P = D·(F - K) for many expiries at once, each a row of pairs padded with NaN.

A repeated-median line starts the fit, so stale quotes cannot capture it, and Tukey's biweight
refines it. Early exercise bends the line: where the bend is significant it is fitted too, as a
premium that grows with the put's price. That shows the style, and starts the American fit.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._groups import median

Matrix = Any
_MOST_PAIRS, _FEWEST_PAIRS = 40, 8
_WIDTH = _MOST_PAIRS + 1  # of every table, so that no sum depends on the other expiries
_NEAR = 1.5  # straddles from the forward, which is about 1.2 standard deviations
_PRIOR_RATE = 0.1  # how far a rate may be from zero: this steadies D when the strikes cannot
_LOWEST_RATE = -0.01
_PREMIUM_POWER = 4 / 3  # close to how a binomial tree's early-exercise premium follows the put


class Pairs(NamedTuple):
    strike: Matrix
    call: Matrix
    put: Matrix
    spread: Matrix  # the two spreads added, or NaN

    def rows(self, chosen: Matrix) -> "Pairs":
        return Pairs(*(matrix[chosen] for matrix in self))


def near_the_money(pairs: pl.DataFrame, groups: int) -> Pairs:
    """For each group, a row of its pairs nearest the money, by strike."""
    call, put, strike = pl.col("call"), pl.col("put"), pl.col("strike")
    closest = (call - put).abs()
    near = pairs.group_by("group", maintain_order=True).agg(
        count=pl.len().cast(pl.Int64),
        level=(strike + call - put).bottom_k_by(closest, 5).median(),
        straddle=(call + put).bottom_k_by(closest, 5).median(),
    )
    paired, count, level, straddle = (column.to_numpy()[:, None] for column in near)
    columns = [pairs[name].to_numpy() for name in Pairs._fields]
    start, strikes = count.cumsum(0) - count, columns[0]
    below = np.add.reduceat(strikes < np.repeat(level, count[:, 0]), start[:, 0], dtype=np.int64)[
        :, None
    ]
    # The strikes are in order, so the nearest lie in one stretch around the level.
    places = below + np.arange(-_MOST_PAIRS, _MOST_PAIRS)
    distance = np.abs(strikes.take(start + places, mode="clip") - level)
    distance[(places < 0) | (places >= count)] = np.inf
    ranked = np.sort(distance, axis=1)
    reach = np.clip(_NEAR * straddle, ranked[:, [_FEWEST_PAIRS - 1]], ranked[:, [_MOST_PAIRS - 1]])
    inside = (distance <= reach) & (distance < np.inf)
    size = inside.sum(1, keepdims=True)
    steps = np.arange(_WIDTH)
    rows = start + places[:, :1] + inside.argmax(1, keepdims=True) + steps
    chosen = np.full((len(columns), groups, len(steps)), np.nan)
    for matrix, column in zip(chosen, columns, strict=True):
        matrix[paired[:, 0]] = np.where(steps < size, column.take(rows, mode="clip"), np.nan)
    return Pairs(*chosen)


def trust_in(spreads: Matrix) -> tuple[Matrix, Matrix]:
    """How tight each pair is beside the usual one, and its spread, held to half of that."""
    spread = np.maximum(spreads, median(spreads) / 2)
    return np.where(spread > 0, median(spread) / spread, 1.0), spread


def _start(k: Matrix, y: Matrix) -> Matrix:
    """Siegel's repeated-median estimate of D, against a few partners spread along the strikes."""
    count = np.count_nonzero(k == k, axis=1, keepdims=True)
    partners = np.stack(
        [(np.arange(k.shape[1]) + count * n // 6 + 1) % count for n in range(5)], -1
    )
    rows = np.arange(len(k))[:, None, None]
    slopes = (y[..., None] - y[rows, partners]) / (k[rows, partners] - k[..., None])
    return median(median(np.where(np.isfinite(slopes), slopes, np.nan))[..., 0])


def _solve(
    columns: list[Matrix], y: Matrix, weight: Matrix, prior: Matrix, firmness: Matrix
) -> tuple[Matrix, Matrix]:
    """Weighted least squares, with the second coefficient drawn to `prior`; and its variances."""
    design = np.stack(columns, -1)
    weighted = (design * weight[..., None]).transpose(0, 2, 1)
    gram, moment = weighted @ design, weighted @ y[..., None]
    gram[:, 1, 1] += firmness[:, 0]
    moment[:, 1] += firmness * prior
    scale = np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2), 1e-300))[..., None]
    outer = scale * scale.transpose(0, 2, 1)
    inverse = np.linalg.inv(gram / outer + 1e-14 * np.eye(len(columns))) / outer
    return (inverse @ moment)[..., 0], np.diagonal(inverse, axis1=1, axis2=2)


class Fit(NamedTuple):
    forward: Matrix
    discount: Matrix
    middle: Matrix  # the strike about which the line would turn
    bent_forward: Matrix  # with early exercise allowed for
    bent_discount: Matrix
    bent: Matrix  # whether that is significant
    slope_error: Matrix
    bend: Matrix  # in standard errors: over 0 if puts are exercised early, and under 0 if calls are
    steep: Matrix  # in standard errors: by how much the slope passes any discount factor


def fit(pairs: Pairs, years: Matrix, known: Matrix) -> Fit:
    """`known` is D where it is given, else NaN."""
    with np.errstate(all="ignore"):
        centre = median(pairs.strike)
        k, y, put = (
            values / centre for values in (pairs.strike - centre, pairs.call - pairs.put, pairs.put)
        )
        used = (y == y) * 1.0
        trust, spread = trust_in(pairs.spread)
        trust = trust * used
        years, known = years[:, None], known[:, None]
        free = np.isnan(known)
        prior = np.where(free, 1.0, known)
        discount = np.where(free, np.nan_to_num(_start(k, y), nan=1.0), known)
        residual = y + discount * k
        residual = residual - median(residual)
        k, y, put = (np.where(used > 0, values, 0.0) for values in (k, y, put))
        line = [used, -k]
        for _ in range(3):
            noise = np.maximum(1.5 * median(np.abs(residual) * trust), 1e-11)
            # A pair within a quarter of its spreads of the line is never an outlier.
            reach = np.fmax(6 * noise / trust, spread / centre / 4)
            weight = np.nan_to_num(np.maximum(1 - (residual / reach) ** 2, 0) ** 2 * trust**2)
            few = np.count_nonzero(weight, axis=1, keepdims=True) < 4
            noise = np.where(few, np.fmax(noise, median(spread) / centre / 4), noise)
            firmness = np.where(free, (noise / (_PRIOR_RATE * np.maximum(years, 1e-6))) ** 2, 1e12)
            straight, doubt = _solve(line, y, weight, prior, firmness)
            residual = np.where(used > 0, y - straight[:, :1] + straight[:, 1:] * k, np.nan)
        premium = -(put**_PREMIUM_POWER)
        bent, variance = _solve([*line, premium], y, weight, prior, firmness)
        left = y - bent[:, :1] + bent[:, 1:2] * k - bent[:, 2:] * premium
        count = np.count_nonzero(weight, axis=1)
        scatter = np.maximum((weight * left**2).sum(1) / np.maximum(count - 3, 1), 1e-20)
        bend = np.where(count >= 7, bent[:, 2] / np.sqrt(scatter * variance[:, 2]), np.nan)
        error = np.sqrt(np.nansum(weight * residual**2, 1) / (count - 2) * doubt[:, 1] + 1e-12)
        steep = (straight[:, 1] - np.exp(-_LOWEST_RATE * years[:, 0])) / error
        steep = np.where(count >= 5, steep, np.nan)
        american = (bend > 5) & (np.log(bent[:, 1]) > -0.25 * years[:, 0])
        forwards = [centre[:, 0] * (1 + one[:, 0] / one[:, 1]) for one in (straight, bent)]
        middle = centre[:, 0] * (1 + (weight * k).sum(1) / weight.sum(1))
        error = np.where(count >= 3, error, 0.01)
        lines = forwards[0], straight[:, 1], middle, forwards[1], bent[:, 1]
        return Fit(*lines, american, error, bend, steep)
