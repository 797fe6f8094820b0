"""Synthetic American chains with known volatilities, priced by the reference grid."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from datasets.american import Book
from datasets.example import QUOTED
from datasets.reference_grid import grid_prices

SPOT = 100.0
EX_DAYS = range(35, 800, 91)


def ex_dates(amount: float) -> dict[dt.date, float]:
    return {QUOTED + dt.timedelta(day): amount for day in EX_DAYS}


def chain(
    rate: float = 0.045,
    dividend_yield: float = 0.0,
    dividend: float = 0.0,
    skew: float = 0.0,
    days: Sequence[int] = (11, 46, 102, 193, 375, 739),
    price: Any = None,
    paid: Mapping[int, float] | None = None,
) -> pl.DataFrame:
    """Exact prices at a vol of 25 % for the strike 100, beside the truth that they come from.

    `paid` has amounts by day, in place of a quarterly `dividend`.
    """
    grid = np.meshgrid(days, np.linspace(-2.5, 2.5, 21), [True, False], indexing="ij")
    day, distance, is_call = (values.ravel() for values in grid)
    strike = np.round(2 * SPOT * np.exp(0.25 * distance * np.sqrt(day / 365))) / 2
    vol = 0.25 * (1 - skew * distance + skew**2 * distance**2)
    book = Book(*np.broadcast_arrays(vol, SPOT, strike, day / 365, is_call, rate, dividend_yield))
    paid = paid or dict.fromkeys(EX_DAYS, dividend)
    cash = np.array(list(paid)) / 365, np.array(list(paid.values()))
    columns = {
        "date": QUOTED,
        "expiry": np.datetime64(QUOTED) + day,
        "strike": strike,
        "kind": np.where(is_call, "call", "put"),
        "price": price(book, cash) if price else grid_prices(book, cash, cells=25),
        "vol": vol,
        "distance": distance,
    }
    return pl.DataFrame(columns)


_LISTINGS = (
    (11, 46, 102, 193, 375, 739),
    (4, 11, 18, 25, 46, 74, 102, 165, 256, 375, 529, 739),
    (32, 60, 123, 214, 375),
    (18, 46, 102, 193),
)


def drawn(seed: int, paying: bool = True) -> dict[str, Any]:
    """Arguments of `chain`: up to 7 % a year at any period, or else only a borrow of up to 40 %."""
    rng = np.random.default_rng(seed)
    market = {
        "rate": rng.uniform(0.005, 0.06),
        "skew": rng.uniform(0, 0.12),
        "days": _LISTINGS[seed % 4],
    }
    if not paying:
        return market | {
            "dividend_yield": rng.choice([0, 0.01, 0.03, 0.1, 0.4]) * rng.uniform(0.5, 1)
        }
    period, yearly = rng.choice([30.4, 91, 91, 91, 182, 182, 365]), rng.uniform(0, 7)
    days = np.arange(rng.integers(1, period + 1), 800, period).round().astype(int)
    amounts = np.full(len(days), yearly * period / 365)
    if period == 182 and rng.random() < 0.5:  # a small interim and a large final
        amounts *= np.resize(rng.permutation([0.6, 1.4]), len(days))
    paid = dict(zip(days.tolist(), amounts.tolist(), strict=True))
    if rng.random() < 0.15:
        special = int(rng.integers(5, 150))
        paid[special] = paid.get(special, 0) + rng.uniform(1, 4)
    return market | {"paid": paid}


def quoted(truth: pl.DataFrame, tick: float = 0.0) -> pl.DataFrame:
    """With no spot and no rate: exact marks, or bids and asks rounded out to the tick."""
    terms, price = ("date", "expiry", "strike", "kind"), pl.col("price")
    if not tick:
        return truth.select(*terms, mark=price)
    half = 0.01 + 0.005 * price
    bid, ask = ((price - half) / tick).floor().clip(0) * tick, ((price + half) / tick).ceil() * tick
    return truth.select(*terms, bid=bid.round(4), ask=ask.round(4))
