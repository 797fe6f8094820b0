"""A long history in a vendor's real layout: one day's chain, repeated on many days."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import polars as pl


def days(day: pl.DataFrame, count: int, dates: tuple[str, ...]) -> Iterator[pl.DataFrame]:
    """With every date moved on by a day each time, so that each market has the same answer."""
    for n in range(count):
        moved = day.with_columns((pl.col(dates).str.to_date() + dt.timedelta(n)).cast(pl.String))
        if "symbol" in day.columns and "exdate" in dates:  # OptionMetrics' holds the expiry
            code = pl.col("exdate").str.replace_all("-", "").str.slice(2)
            moved = moved.with_columns(pl.col("symbol").str.replace(r" \d{6}", " " + code))
        yield moved


def write(tables: Iterator[pl.DataFrame], path: Path) -> None:
    with path.open("wb") as stream:
        for n, table in enumerate(tables):
            table.write_csv(stream, include_header=n == 0)
