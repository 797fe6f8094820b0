"""From a spot, a forward and a discount to the arguments of the American model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ._reading import dividends

Array = Any
Schedule = tuple[Array, Array] | None


def by_schedule(rows: pl.DataFrame) -> Iterator[tuple[Array, Schedule]]:
    """The places of the rows that see the same cash dividends: those of one day."""
    if dividends.COLUMN not in rows.columns:
        yield np.arange(rows.height), None
        return
    time = pl.col("quote_time")
    days = rows.select(dividends.COLUMN, time).with_row_index()
    days = days.group_by(dividends.COLUMN, day=time.dt.date()).agg("index", time.max())
    for text, _, places, last in days.iter_rows():
        yield np.array(places), dividends.schedule(text, last) if text and last else None


def paid_by(years: Array, growth: Array, schedule: Schedule) -> Array:
    """The dividends up to each expiry, discounted at the stock's rate of growth."""
    total = np.zeros_like(years)
    for time, amount in zip(*schedule, strict=True) if schedule else ():
        total += np.where(time <= years, amount * np.exp(-growth * time), 0.0)
    return total


def forward_of(spot: Array, growth: Array, years: Array, schedule: Schedule) -> Array:
    return (spot - paid_by(years, growth, schedule)) * np.exp(growth * years)


def growth_of(spot: Array, forward: Array, years: Array, schedule: Schedule) -> Array:
    """The rate less the yield that gives this forward."""
    growth = np.zeros_like(years)
    for _ in range(6 if schedule else 1):
        growth = np.log(forward / (spot - paid_by(years, growth, schedule))) / years
    return growth
