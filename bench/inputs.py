"""Shuffled books of quotes with known volatilities."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from datasets import example, sets
from datasets.sweeps import log_uniform
from datasets.textbook import black_price
from flashiv_numba import american


class Book(NamedTuple):
    """Undiscounted quotes. Without `is_call` they are all calls."""

    price: Any
    forward: Any
    strike: Any
    expiry: Any
    vol: Any
    is_call: Any = True

    @property
    def quotes(self) -> tuple[Any, ...]:
        return self.price, self.forward, self.strike, self.expiry


def dataset_book(name: str, size: int) -> Book:
    """One of the eight sets as out-of-the-money calls, repeated or cut to `size` rows."""
    data = sets.load(name)
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.resize(rng.permutation(len(data.c)), size))
    low, high = np.minimum(data.forward, data.strike), np.maximum(data.forward, data.strike)
    return Book(*(column[rows] for column in (data.c * low, low, high, data.expiry, data.vol)))


def market_book(size: int, mixed: bool = False) -> Book:
    """Smiles from a day to three years, within 3.5 deviations, in and out of the money."""
    rng = np.random.default_rng(1)
    forward = log_uniform(rng, 10, 5000, size)
    expiry = log_uniform(rng, 1 / 365, 3, size)
    deviations = rng.normal(0, 1.3, size).clip(-3.5, 3.5)
    level = log_uniform(rng, 0.08, 0.9, size)
    vol = level * (1 - 0.08 * deviations + 0.03 * deviations**2)
    strike = forward * np.exp(deviations * level * np.sqrt(expiry))
    is_call = rng.random(size) < 0.5 if mixed else True
    price = black_price(vol, forward, strike, expiry, np.where(is_call, 1.0, -1.0), 1.0)
    return Book(price, forward, strike, expiry, vol, is_call)


def spoiled(book: Book, share: float = 0.3) -> Book:
    """The book with that share of rows made unsolvable, in every way, and their `vol` NaN."""
    rng = np.random.default_rng(2)
    fault = np.where(rng.random(len(book.price)) < share, rng.integers(1, 6, len(book.price)), 0)
    price = np.choose(fault, [book.price, -1.0, 2 * book.forward, np.nan, book.price, book.price])
    return book._replace(
        price=price,
        expiry=np.where(fault == 4, 0.0, book.expiry),
        strike=np.where(fault == 5, -1.0, book.strike),
        vol=np.where(fault > 0, np.nan, book.vol),
    )


def write_chain(path: Path, rows: int) -> None:
    """A file of about `rows` American options: many roots, each with 10 expiries of 50 strikes."""
    truth = example.chain((4, 11, 18, 46, 74, 102, 193, 284, 375, 739), 50)
    years = (truth["expiry"] - example.QUOTED).dt.total_days() / 365
    terms = example.SPOT, truth["strike"], years, truth["kind"], example.RATE, example.DIVIDEND
    truth = truth.with_columns(price=american.price(truth["vol"], *terms))
    rng = np.random.default_rng(3)
    with path.open("wb") as stream:
        for n in range(-(-rows // truth.height)):
            scale = int(rng.integers(1, 40)) / 10
            scaled = truth.with_columns(
                (pl.col("strike") * scale).round(2),
                pl.col("price") * scale + rng.normal(0, 0.005, truth.height),
            )
            example.quoted(scaled, f"R{n:05}").write_csv(stream, include_header=n == 0)
