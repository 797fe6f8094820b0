"""Synthetic American chains with known volatilities, priced by the reference grid."""

import datetime as dt
from collections.abc import Sequence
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
) -> pl.DataFrame:
    """Exact prices at a vol of 25 % for the strike 100, beside the truth that they come from."""
    grid = np.meshgrid(days, np.linspace(-2.5, 2.5, 21), [True, False], indexing="ij")
    day, distance, is_call = (values.ravel() for values in grid)
    strike = np.round(2 * SPOT * np.exp(0.25 * distance * np.sqrt(day / 365))) / 2
    vol = 0.25 * (1 - skew * distance + skew**2 * distance**2)
    book = Book(*np.broadcast_arrays(vol, SPOT, strike, day / 365, is_call, rate, dividend_yield))
    paid = np.array(EX_DAYS) / 365, np.full(len(EX_DAYS), dividend)
    columns = {
        "date": QUOTED,
        "expiry": np.datetime64(QUOTED) + day,
        "strike": strike,
        "kind": np.where(is_call, "call", "put"),
        "price": price(book, paid) if price else grid_prices(book, paid, cells=25),
        "vol": vol,
        "distance": distance,
    }
    return pl.DataFrame(columns)


def quoted(truth: pl.DataFrame, tick: float = 0.0) -> pl.DataFrame:
    """With no spot and no rate: exact marks, or bids and asks rounded out to the tick."""
    terms, price = ("date", "expiry", "strike", "kind"), pl.col("price")
    if not tick:
        return truth.select(*terms, mark=price)
    half = 0.01 + 0.005 * price
    bid, ask = ((price - half) / tick).floor().clip(0) * tick, ((price + half) / tick).ceil() * tick
    return truth.select(*terms, bid=bid.round(4), ask=ask.round(4))
