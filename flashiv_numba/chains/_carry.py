"""The carry at which American calls and puts near the money agree on the volatility.

At each strike, the cheaper option gives a volatility, and the model's price for its twin
is set against the twin's quote. Gauss-Newton steps move each expiry's forward and the market's
curve of rates to close those gaps. An error in price over the spread is one in volatility weighted
by vega over the spread, and it still exists for a quote at its exercise value.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import american
from ._curves import USUAL_RATE, implied_spots, smooth_rates
from ._groups import median
from ._parity import Pairs, trust_in
from ._stock import Schedule, forward_of, growth_of, paid_by

Array = Any
_MOST_STEPS = 12


class Expiries(NamedTuple):
    """What is given of each, or NaN."""

    market: Array
    years: Array
    spot: Array
    forward: Array
    rate: Array
    dividend_yield: Array
    start: Array  # the forward by European parity

    def rows(self, chosen: Array) -> "Expiries":
        part = Expiries(*(column[chosen] for column in self))
        return part._replace(market=np.unique(part.market, return_inverse=True)[1])


class Carry(NamedTuple):
    spot: Array
    forward: Array
    rate: Array
    rate_doubt: Array  # a standard error
    misfit: Array


class _Fit:
    forward: Array
    rate: Array
    used: Array

    def __init__(self, given: Expiries, pairs: Pairs, future: Array, schedule: Schedule) -> None:
        self.given, self.future, self.schedule = given, future, schedule
        start = np.where(
            np.isnan(given.start), median(pairs.strike + pairs.call - pairs.put)[:, 0], given.start
        )
        self.forward = np.where(np.isnan(given.forward), start, given.forward)
        self.rate = np.where(np.isnan(given.rate), USUAL_RATE, given.rate)
        self.straddle = median(np.where(np.isnan(pairs.strike), np.nan, pairs.call + pairs.put))[
            :, 0
        ]
        self.width = np.clip(self.straddle / self.forward, 1e-4, 1.0)  # about one deviation
        self.used = np.isfinite(pairs.strike) & np.isfinite(self.forward)[:, None]
        self.at, self.strike = np.nonzero(self.used)[0], pairs.strike[self.used]
        call, put = pairs.call[self.used], pairs.put[self.used]
        self.is_call = call < put
        self.outer, self.inner = (
            np.where(self.is_call, call, put),
            np.where(self.is_call, put, call),
        )
        distance = np.log(pairs.strike / self.forward[:, None]) / self.width[:, None]
        self.trust = trust_in(pairs.spread)[0] * np.exp(-0.125 * np.minimum(distance**2, 36))
        self.variance = (0.02 * self.straddle / self.forward) ** 2
        self.spot = self._spots()

    def _spots(self) -> Array:
        """The stated spot, unless the nearest expiries show that it is stale."""
        given, years = self.given, self.given.years
        growth = self.rate - np.nan_to_num(given.dividend_yield)
        value = self.forward * np.exp(-growth * years) + paid_by(years, growth, self.schedule)
        level, variance = implied_spots(
            given.market, years, np.log(value), np.nan_to_num(self.variance)
        )
        fresh = ~(np.abs(np.log(given.spot) - level) > 3 * np.sqrt(variance))
        return np.where(np.isfinite(given.spot) & fresh, given.spot, np.exp(level))

    def _gaps(self, forward: Array, rate: Array) -> Array:
        spot, years, at = np.where(self.future, forward, self.spot), self.given.years, self.at
        carry = rate[at], (rate - growth_of(spot, forward, years, self.schedule))[at]
        terms, paid = (spot[at], self.strike, years[at]), self.schedule
        vol = american.implied_vol(
            self.outer, *terms, self.is_call, *carry, dividends=paid, on_error="ignore"
        )
        gaps = np.full(self.used.shape, np.nan)
        gaps[self.used] = self.inner - american.price(
            vol, *terms, ~self.is_call, *carry, dividends=paid
        )
        return gaps

    def _weights(self, gaps: Array, by_forward: Array) -> tuple[Array, Array]:
        """Cauchy's, so that a stale pair counts for little; and each expiry's scatter."""
        shift = gaps / by_forward
        scaled = (shift - median(shift)) * by_forward * self.trust
        few = 0.01 * self.straddle[:, None] / np.isfinite(gaps).sum(1, keepdims=True).clip(1) ** 2
        noise = 1.5 * median(np.abs(scaled)) + few + 2e-4 * self.straddle[:, None]
        weight = (self.trust / noise) ** 2 / (1 + (scaled / (2.5 * noise)) ** 2)
        return np.nan_to_num(weight), noise[:, 0]

    def _slopes(self, gaps: Array) -> tuple[Array, Array]:
        """How fast each gap closes with ln F, and with the rate."""
        df, dr = 0.02 * self.width, np.clip(0.002 / self.given.years, 0.002, 0.02)
        by_forward = (gaps - self._gaps(self.forward * np.exp(df), self.rate)) / df[:, None]
        by_forward[np.abs(by_forward) < 0.02 * self.forward[:, None]] = np.nan  # exercised
        if np.isfinite(self.given.rate).all():
            return by_forward, 0.0 * gaps
        return by_forward, (gaps - self._gaps(self.forward, self.rate + dr)) / dr[:, None]

    def _step(self, gaps: Array, by_forward: Array, by_rate: Array, tied: Array) -> None:
        """A `tied` expiry has its yield given, so its forward follows the rate."""
        given, open_rate = self.given, np.isnan(self.given.rate)
        weight, self.noise = self._weights(gaps + 0.0 * by_rate * by_forward, by_forward)
        f, r, e = map(np.nan_to_num, (by_forward, by_rate, gaps))
        r = r + f * (given.years * tied)[:, None]
        products = (f, f), (f, r), (f, e), (r, r), (r, e)
        ff, fr, fe, rr, re = ((weight * a * b).sum(1) for a, b in products)
        moving = np.isnan(given.forward) & ~tied & (ff > 0)
        share = np.where(moving, fr / ff, 0.0)  # of a move in the rate, that the forward undoes
        information = rr - share * fr
        own = np.where(information > 1e-6, self.rate + (re - share * fe) / information, np.nan)
        own, variance = np.where(open_rate, [own, 4 / information], [given.rate, 0.0 * given.years])
        curve, variance = smooth_rates(given.market, given.years, own, variance)
        rate, self.doubt = np.where(open_rate, curve, self.rate), np.sqrt(variance) * open_rate
        move = np.clip(fe / ff - share * (rate - self.rate), -0.5 * self.width, 0.5 * self.width)
        self.forward, self.rate = self.forward * np.exp(np.where(moving, move, 0.0)), rate
        if not tied.any():
            self.variance = np.where(ff > 0, 4 / ff, self.variance)
            self.spot = self._spots()

    def run(self) -> Carry:
        """The first step leaves every forward free, and so finds the spot."""
        given = self.given
        tied = np.isnan(given.forward) & np.isfinite(given.dividend_yield) & ~self.future
        moved = 1.0  # in deviations, for all but the slowest few expiries
        for step in range(_MOST_STEPS):
            if step > 1 and moved < 1e-3:
                break
            gaps, before = self._gaps(self.forward, self.rate), (self.forward, self.rate)
            if moved > 0.05 or (step == 1 and tied.any()):
                slopes = self._slopes(gaps)
            self._step(gaps, *slopes, tied & (step > 0))
            growth = self.rate - given.dividend_yield
            carried = forward_of(self.spot, growth, given.years, self.schedule)
            self.forward = np.where(tied & np.isfinite(self.forward), carried, self.forward)
            moves = np.abs(np.log(self.forward / before[0])) / self.width
            moves += np.abs(self.rate - before[1]) * given.years
            moved = float(np.quantile(np.nan_to_num(moves), 0.98, method="higher"))
        spot = np.where(self.future, self.forward, self.spot)
        return Carry(spot, self.forward, self.rate, self.doubt, np.log(self.noise))


def fit(given: Expiries, pairs: Pairs, future: Array, schedule: Schedule) -> Carry:
    """`pairs` has a row for each expiry, all NaN if it has none. A `future` is its own spot."""
    with np.errstate(all="ignore"):
        return _Fit(given, pairs, future, schedule).run()
