"""The laws that a right reading of a chain obeys, tested on each underlying and expiry.

They look for gross faults, such as a wrong unit, side or column, so each is judged on a few strikes
spread over the expiry, and by a clear majority of them. A stale quote breaks none.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .. import black
from ._groups import CHAIN, first_rows, median, numbered

Array = Any
_SAMPLE = 8


class Verdict(NamedTuple):
    """For each expiry, whether there was enough to judge, and whether the law was broken."""

    judged: Array
    broken: Array

    @property
    def fails(self) -> bool:
        return bool(self.broken.sum() > self.judged.sum() / 2)


def _verdict(judged: Array, broken: Array) -> Verdict:
    return Verdict(judged, judged & broken)


def _count(flags: Array) -> Array:
    return np.count_nonzero(flags, axis=1)


class _Ladder:
    """Some rows in order of expiry and strike, and an even sample of each expiry's."""

    def __init__(self, group: Array, groups: int) -> None:
        bounds = np.searchsorted(group, np.arange(groups + 1, dtype=group.dtype))
        self.count: Array
        self.start, self.count = bounds[:-1, None], np.diff(bounds)[:, None]
        steps, size = np.arange(_SAMPLE), np.minimum(self.count, _SAMPLE)
        self.places = np.where(
            steps < size, (2 * steps + 1) * self.count // np.maximum(2 * size, 1), -1
        )

    def sample(self, values: Array, places: Array = None) -> Array:
        places = self.places if places is None else places
        if not len(values):
            return np.full(places.shape, np.nan)
        inside = (places >= 0) & (places < self.count)
        return np.where(inside, values.take(self.start + places, mode="clip"), np.nan)


class _Side(_Ladder):
    def __init__(self, rows: pl.DataFrame, groups: int) -> None:
        group, strike = rows["group"].to_numpy(), rows["strike"].to_numpy()
        same = group[1:] == group[:-1]
        if (group[1:] < group[:-1]).any() or (same & (strike[1:] < strike[:-1])).any():
            rows = rows.sort("group", "strike")
        self.group, self.strikes, self.prices, self.rows = (column.to_numpy() for column in rows)
        super().__init__(self.group, groups)
        self.strike, self.price = self.sample(self.strikes), self.sample(self.prices)
        # Ascending, and equal for one strike of one expiry: floats order as their bits do.
        self.keys = self.strikes.view(np.int64) >> 27
        self.keys |= np.repeat(np.arange(groups, dtype=np.int64) << 36, self.count[:, 0])


class Examination:
    """The verdict of each law on one reading."""

    vol_unit: float | None = None  # of the file's own vols, if it has usable ones

    def __init__(self, quotes: pl.DataFrame, own_vols: pl.Series) -> None:
        time = pl.col("quote_time")
        group = numbered(quotes.select(*CHAIN, time))
        if 4 * group.max() > quotes.height and quotes["quote_time"].n_unique() > 1:  # type: ignore[operator]
            group = numbered(quotes.select(*CHAIN, time.dt.date()))  # each row has its own time
        self.expiries = quotes[first_rows(group)]
        self._quotes, self._own_vols, groups = quotes, own_vols, self.expiries.height
        runs = group.rle().struct.unnest()
        self._listed = np.bincount(runs["value"].to_numpy(), runs["len"].to_numpy(), groups)
        rows = quotes.select(group, "strike", "price", row=pl.int_range(pl.len(), dtype=pl.UInt32))
        usable = (quotes["strike"] > 0) & quotes["price"].is_not_null() & (quotes["years"] > 0)
        calls = quotes["kind"] == "call"
        with ThreadPoolExecutor(min(2, pl.thread_pool_size())) as pool:
            sides = pool.map(lambda own: _Side(rows.filter(usable & own), groups), (calls, ~calls))
        self._calls, self._puts = sides
        self._years, self._spot, self._given = (
            self.expiries[name].to_numpy()[:, None] for name in ("years", "spot", "forward")
        )
        self._strike = np.hstack([self._calls.strike, self._puts.strike])
        self._price = np.hstack([self._calls.price, self._puts.price])
        self._sign = np.repeat([1.0, -1.0], _SAMPLE)
        with np.errstate(all="ignore"):
            self._pair()
            self.verdicts = {
                "flat": self._flat(),
                "twice": self._twice(),
                "order": self._order(),
                "slope": self._slope(),
                "size": self._size(),
                "bounds": self._bounds(),
                "gap": self._gap(),
                "line": self._line(),
                "dates": self._dates(),
                "wings": self._wings(),
                "vols": self._vols(),
            }

    def _pair(self) -> None:
        """Parity, C - P = D·(F - K): D from strikes far apart, and F from those at the money."""
        calls, puts = self._calls, self._puts
        # Both lists of keys ascend, so a stable sort merges them, and sets each pair side by side.
        keys = np.concatenate([calls.keys, puts.keys])
        order = np.argsort(keys, kind="stable")
        keys = keys.take(order)
        at = np.flatnonzero(keys[1:] == keys[:-1])
        mine, partner = order.take(at), order.take(at + 1) - len(calls.group)
        if not (both := (mine < len(calls.group)) & (partner >= 0)).all():
            mine, partner = mine[both], partner[both]
        group, strike = calls.group.take(mine), calls.strikes.take(mine)
        call, put = calls.prices.take(mine), puts.prices.take(partner)
        pairs, gap = _Ladder(group, self.expiries.height), call - put
        self._pairs, self._k, self._y = pairs.count[:, 0], pairs.sample(strike), pairs.sample(gap)
        across = np.minimum(np.arange(_SAMPLE) + np.minimum(pairs.count, _SAMPLE) // 2, _SAMPLE - 1)
        k, y = (np.take_along_axis(v, across, 1) for v in (self._k, self._y))
        self._slopes = np.where(k > self._k, (self._y - y) / (k - self._k), np.nan)[
            :, : _SAMPLE // 2
        ]
        slope = median(self._slopes)
        self._discount = np.where((pairs.count >= 4) & (slope > 0), slope, 1.0)
        below: Array = np.bincount(group[gap > 0], minlength=len(pairs.count))[:, None]
        near = np.clip(below - 2, 0, np.maximum(pairs.count - 4, 0)) + np.arange(4)
        k, call, put = (pairs.sample(values, near) for values in (strike, call, put))
        self._implied, self._straddle = (
            median(k + (call - put) / self._discount),
            median(call + put),
        )
        self._balance = np.fmax.reduce(np.minimum(call, put) / np.maximum(call, put), 1)
        implied = np.where((pairs.count >= 3) & (self._implied > 0), self._implied, np.nan)
        self._sure = np.where(np.isnan(self._given), implied, self._given)
        self._level = np.where(np.isnan(self._sure), self._spot, self._sure)

    def _flat(self) -> Verdict:
        """Strikes that are all far out may all cost one tick."""
        top = np.fmax.reduce(self._price, 1)
        tick = (top > 0) & (top < 1e-3 * np.fmin.reduce(self._strike, 1))
        tick &= self._pairs == 0
        several = np.fmax.reduce(self._strike, 1) > np.fmin.reduce(self._strike, 1)
        judged = (_count(self._price == self._price) >= 4) & several & ~tick
        return _verdict(judged, top == np.fmin.reduce(self._price, 1))

    def _twice(self) -> Verdict:
        twice, times = np.zeros(self.expiries.height), self._quotes["quote_time"]
        for side in self._calls, self._puts:
            at = np.flatnonzero(side.strikes[1:] == side.strikes[:-1])
            at = at[side.group[at] == side.group[at + 1]]
            at = at[np.abs(side.prices[at + 1] / side.prices[at] - 1) > 0.005]
            at = at[
                times.gather(side.rows[at]).eq_missing(times.gather(side.rows[at + 1])).to_numpy()
            ]
            twice += np.bincount(side.group[at], minlength=len(twice))
        rows = (self._calls.count + self._puts.count)[:, 0]
        return _verdict(rows >= 4, (twice >= 2) & (twice > 0.1 * rows))

    def _order(self) -> Verdict:
        judged = broken = np.zeros(self.expiries.height, bool)
        for side, sign in (self._calls, 1), (self._puts, -1):
            move = sign * np.diff(side.price) * (np.diff(side.strike) > 0)
            real = np.abs(move) > 0.01 * side.price[:, 1:]
            moves, wrong = _count(real), _count(real & (move > 0))
            judged, broken = judged | (moves >= 3), broken | ((wrong >= 3) & (wrong > 0.7 * moves))
        return _verdict(judged, broken)

    def _slope(self) -> Verdict:
        """Early exercise can take it well past 1."""
        low, high = (
            0.8 * np.exp(-0.6 * self._years),
            1.2 + 0.4 * np.minimum(self._years, 1.0) ** 0.5,
        )
        count, slopes = _count(self._slopes == self._slopes), self._slopes
        outside = np.maximum(_count(slopes < low), _count(slopes > high))
        gross = np.maximum(_count(slopes < low / 3), _count(slopes > 3 * high))
        span = np.fmax.reduce(self._k, 1) - np.fmin.reduce(self._k, 1)
        steady = np.fmax.reduce(slopes, 1) < 1.15 * np.fmin.reduce(
            slopes, 1
        )  # stale prices are not
        broken = ((outside == count) & steady & (count > 1)) | (gross > 0.7 * count)
        return _verdict((self._pairs >= 3) & (count > 0) & (span > 0), broken)

    @property
    def has_usual_discounts(self) -> bool:
        """A closer test of the slope, for a reading that is only a guess at the units."""
        judged = self.verdicts["slope"].judged
        slope, years = median(self._slopes[judged]), self._years[judged]
        usual = (slope > 0.96 * np.exp(-0.15 * years)) & (slope < 1.04 + 0.15 * years)
        return bool(usual.sum() >= judged.sum() / 2)

    def _size(self) -> Verdict:
        """Volatility indexes and commodities may have forwards far from their spot."""
        stated = np.where(np.isnan(self._given), self._spot, self._given)
        lowest, highest = (f.reduce(self._strike, 1, keepdims=True) for f in (np.fmin, np.fmax))
        reach = np.where(_count(self._strike > 0)[:, None] >= 4, 4.0, 30.0)
        apart = (lowest > reach * stated) | (highest < stated / reach)
        apart |= np.abs(np.log(self._sure / self._spot)) > 0.8 + 0.3 * self._years
        return _verdict((stated * lowest > 0)[:, 0], apart[:, 0])

    def _bounds(self) -> Verdict:
        level, price, strike = self._level, self._price, self._strike
        count = _count(price == price)
        above = _count(price > 1.2 * np.where(self._sign > 0, level, strike))
        carry = np.where(np.isnan(self._sure), 0.03 + 0.2 * self._years, 0.02) * level
        payoff = (self._sign * (level - strike) - carry) * np.exp(-0.3 * self._years)
        deep, under = _count(payoff > 0), _count(price < 0.5 * payoff)
        steep = sum(
            _count(
                (np.abs(np.diff(side.price)) > 1.5 * np.diff(side.strike))
                & (np.diff(side.strike) > 0)
            )
            for side in (self._calls, self._puts)
        )
        broken = (
            (above > count / 2)
            | ((under >= 2) & (under > 0.7 * deep))
            | ((steep >= 3) & (steep > 0.35 * count))
        )
        return _verdict(count >= 4, broken)

    def _gap(self) -> Verdict:
        """A forward that is off by 0.15 straddles puts a third between the two volatilities."""
        shift = np.abs(self._implied - self._given)
        broken = (shift > 0.15 * self._straddle) & (shift > 0.004 * self._given)
        return _verdict(
            (self._pairs >= 4) & (self._balance > 0.3) & (shift >= 0)[:, 0], broken[:, 0]
        )

    def _line(self) -> Verdict:
        """Pairs of two underlyings or two expiries lie on no one line, and their prices zigzag."""
        forwards = self._k + self._y * np.exp(0.03 * self._years)
        stray = np.abs(forwards / median(forwards) - 1) > 0.15 + 0.1 * self._years
        jumps = np.zeros(len(stray))
        for side, low, high in (
            (self._calls, slice(-1), slice(1, None)),
            (self._puts, slice(1, None), slice(-1)),
        ):
            at = np.flatnonzero(
                side.prices[high] > 1.15 * side.prices[low] + 0.003 * side.strikes[low]
            )
            jumps += np.bincount(
                side.group[at[side.group[at] == side.group[at + 1]]], minlength=len(jumps)
            )
        rows = (self._calls.count + self._puts.count)[:, 0]
        broken = ((self._pairs >= 6) & (_count(stray) >= 3)) | (
            (jumps >= 5) & (jumps > 0.15 * rows)
        )
        return _verdict(rows >= 12, broken)

    def _dates(self) -> Verdict:
        """Bids that are listed once each, on many days, carry the dates of their last trades."""
        day, contract = pl.col("quote_time").dt.date(), ("root", "expiry")
        rows = self._quotes.head(20_000 * (self.expiries["quote_time"].n_unique() > 2))
        rows = rows.filter(pl.col("bid").is_not_null())
        found = rows.group_by(contract).agg(
            size=pl.len(),
            days=day.n_unique(),
            once=pl.struct("strike", "kind").n_unique() == pl.len(),
        )
        found = self.expiries.select(contract).join(
            found, contract, "left", nulls_equal=True, maintain_order="left"
        )
        judged, broken = found.select(
            pl.col("size") >= 12, (pl.col("days") >= 3) & pl.col("once")
        ).fill_null(False)
        return _verdict(judged.to_numpy(), broken.to_numpy())

    def _wings(self) -> Verdict:
        """Most options have no price, and none near the money has."""
        priced = (self._calls.count + self._puts.count)[:, 0] / self._listed
        broken = np.where(self._pairs > 0, (priced < 0.5) & (self._balance < 0.1), priced < 0.2)
        return _verdict((self._listed >= 6) & (self._years[:, 0] > 0), broken)

    def _both_vols(self) -> tuple[Array, Array]:
        """Ours and the file's, near the money and out of it. NaN where they cannot be compared."""
        theirs = np.full(self._strike.shape, np.nan)
        if self._own_vols.null_count() == len(self._own_vols):
            return theirs, theirs
        own = self._own_vols.to_numpy()
        strikes, prices, found = [], [], []
        for side, steps in (self._calls, np.arange(_SAMPLE)), (self._puts, -1 - np.arange(_SAMPLE)):
            below = np.bincount(
                side.group[side.strikes < self._level[side.group, 0]], minlength=len(theirs)
            )
            places = below[:, None] + steps
            strikes.append(side.sample(side.strikes, places))
            prices.append(side.sample(side.prices, places))
            found.append(side.sample(own[side.rows], places))
        strike, price, theirs = map(np.hstack, (strikes, prices, found))
        discount = np.clip(self._discount, np.exp(-0.2 * self._years), 1.0)
        terms = self._level, strike, self._years, self._sign, discount
        ours = black.implied_vol(price, *terms, on_error="ignore", threads=1)
        near = np.abs(np.log(strike / self._level)) < 1.5 * ours * np.sqrt(self._years)
        # Some vendors fill the column with halves, quarters and so on when they have no quote.
        power = np.log2(theirs / np.where(theirs > 1.01, 100, 1))
        usable = near & (theirs > 1e-3) & (self._years > 4 / 365)
        filler = np.round(power[usable & (np.abs(power - np.round(power)) < 0.01)])
        if len(filler) > 0.4 * usable.sum() and len(set(filler)) > 1:
            usable[:] = False
        theirs = np.where(usable, theirs, np.nan)
        percent = usable.any() and np.nanmedian(theirs / ours) > 10
        self.vol_unit = (0.01 if percent else 1.0) if usable.any() else None
        return np.where(usable, ours, np.nan), theirs * (self.vol_unit or 1.0)

    def _vols(self) -> Verdict:
        """Conventions differ by a few percent. A wrong date or unit moves every ratio alike."""
        ratio = np.log(np.divide(*self._both_vols()))
        typical = median(ratio)
        alike = median(np.abs(ratio - typical)) < 0.3 * np.abs(typical)
        return _verdict(_count(ratio == ratio) >= 3, ((np.abs(typical) > 0.25) & alike)[:, 0])
