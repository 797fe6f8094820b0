"""What the laws are judged on: a few strikes spread over each expiry, and its pairs."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ... import black
from .._groups import Groups, Ladder, by_clock, median

Array = Any
SAMPLE = 8


def count(flags: Array) -> Array:
    return np.count_nonzero(flags, axis=1)


class _Runs:
    """Rows in order of expiry and strike, and an even sample of each expiry's."""

    def __init__(self, group: Array, groups: int) -> None:
        bounds = np.searchsorted(group, np.arange(groups + 1, dtype=group.dtype))
        self.count: Array
        self.start, self.count = bounds[:-1, None], np.diff(bounds)[:, None]
        steps, size = np.arange(SAMPLE), np.minimum(self.count, SAMPLE)
        even = (2 * steps + 1) * self.count // np.maximum(2 * size, 1)
        self.places = np.where(steps < size, even, -1)

    def sample(self, values: Array, places: Array = None) -> Array:
        places = self.places if places is None else places
        if not len(values):
            return np.full(places.shape, np.nan)
        inside = (places >= 0) & (places < self.count)
        return np.where(inside, values.take(self.start + places, mode="clip"), np.nan)


class Side(_Runs):
    """The calls or the puts: `all` of them, and the `strike` and `price` of the sample."""

    def __init__(self, ladder: Ladder, groups: int) -> None:
        super().__init__(ladder.group, groups)
        self.all = ladder
        self.strike, self.price = self.sample(ladder.strike), self.sample(ladder.price)


class Parity:
    """C - P = D·(F - K): D from strikes far apart, and F from those at the money."""

    def __init__(self, pairs: pl.DataFrame, groups: int) -> None:
        group, strike, call, put = (pairs[n].to_numpy() for n in ("group", "strike", "call", "put"))
        runs, gap = _Runs(group, groups), call - put
        self.count, self.strike, self.gap = runs.count[:, 0], runs.sample(strike), runs.sample(gap)
        across = np.minimum(np.arange(SAMPLE) + np.minimum(runs.count, SAMPLE) // 2, SAMPLE - 1)
        k, y = (np.take_along_axis(v, across, 1) for v in (self.strike, self.gap))
        slopes = np.where(k > self.strike, (self.gap - y) / (k - self.strike), np.nan)
        self.slopes = slopes[:, : SAMPLE // 2]
        slope = median(self.slopes)
        self.discount = np.where((runs.count >= 4) & (slope > 0), slope, 1.0)
        below: Array = np.bincount(group[gap > 0], minlength=groups)[:, None]
        near = np.clip(below - 2, 0, np.maximum(runs.count - 4, 0)) + np.arange(4)
        k, call, put = (runs.sample(values, near) for values in (strike, call, put))
        self.forward, self.straddle = median(k + (call - put) / self.discount), median(call + put)
        self.balance = np.fmax.reduce(np.minimum(call, put) / np.maximum(call, put), 1)


class Evidence:
    """Each array has a row for each expiry. `own_vols` are the file's, one for each quote."""

    def __init__(self, quotes: pl.DataFrame, groups: Groups, own_vols: pl.Series) -> None:
        if 4 * (groups.expiries.height - 1) > quotes.height and quotes["quote_time"].n_unique() > 1:
            groups = by_clock(quotes, pl.col("quote_time").dt.date())  # each row has its own time
        self.quotes, self.expiries, self._own_vols = quotes, groups.expiries, own_vols
        size = self.expiries.height
        self.listed = np.bincount(groups.number, minlength=size)
        self.calls, self.puts = Side(groups.calls, size), Side(groups.puts, size)
        self.priced = (self.calls.count + self.puts.count)[:, 0]
        self.years, self.spot, self.given = (
            self.expiries[name].to_numpy()[:, None] for name in ("years", "spot", "forward")
        )
        self.strike = np.hstack([self.calls.strike, self.puts.strike])
        self.price = np.hstack([self.calls.price, self.puts.price])
        self.sign = np.repeat([1.0, -1.0], SAMPLE)
        self.parity = parity = Parity(groups.pairs, size)
        known = (parity.count[:, None] >= 3) & (parity.forward > 0)
        self.forward = np.where(np.isnan(self.given) & known, parity.forward, self.given)
        self.level = np.where(np.isnan(self.forward), self.spot, self.forward)

    @cached_property
    def vols(self) -> tuple[Array, Array, float | None]:
        """Ours and the file's near the money, or NaN, and the file's unit."""
        theirs = np.full(self.strike.shape, np.nan)
        if self._own_vols.null_count() == len(self._own_vols):
            return theirs, theirs, None
        own = self._own_vols.to_numpy()
        strikes, prices, found = [], [], []
        for side, steps in (self.calls, np.arange(SAMPLE)), (self.puts, -1 - np.arange(SAMPLE)):
            under = side.all.group[side.all.strike < self.level[side.all.group, 0]]
            places = np.bincount(under, minlength=len(theirs))[:, None] + steps
            strikes.append(side.sample(side.all.strike, places))
            prices.append(side.sample(side.all.price, places))
            found.append(side.sample(own[side.all.row], places))
        strike, price, theirs = map(np.hstack, (strikes, prices, found))
        discount = np.clip(self.parity.discount, np.exp(-0.2 * self.years), 1.0)
        terms = self.level, strike, self.years, self.sign, discount
        ours = black.implied_vol(price, *terms, on_error="ignore", threads=1)
        near = np.abs(np.log(strike / self.level)) < 1.5 * ours * np.sqrt(self.years)
        # Some vendors fill the column with halves, quarters and so on when they have no quote.
        power = np.log2(theirs / np.where(theirs > 1.01, 100, 1))
        usable = near & (theirs > 1e-3) & (self.years > 4 / 365)
        filler = np.round(power[usable & (np.abs(power - np.round(power)) < 0.01)])
        if not usable.any() or (len(filler) > 0.4 * usable.sum() and len(set(filler)) > 1):
            return theirs * np.nan, theirs * np.nan, None
        unit = 0.01 if np.median((theirs / ours)[usable]) > 10 else 1.0
        return np.where(usable, ours, np.nan), np.where(usable, theirs * unit, np.nan), unit
