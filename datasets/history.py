"""A long history in a vendor's real layout: one day's chain, repeated on many days."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl


def repeated(chain: pl.DataFrame, days: Iterable[int], dates: tuple[str, ...]) -> pl.DataFrame:
    """Each row once for each of `days`, with its `dates` moved on by that."""
    rows = chain.join(pl.DataFrame({"later": list(days)}), how="cross", maintain_order="left_right")
    rows = rows.with_columns(
        (pl.col(dates).str.to_date() + pl.duration(days="later")).cast(pl.String)
    )
    if "exdate" in dates:  # OptionMetrics' symbol holds the expiry
        root, rest = (pl.col("symbol").str.splitn(" ", 2).struct[n] for n in (0, 1))
        code = pl.col("exdate").str.replace_all("-", "").str.slice(2)
        rows = rows.with_columns(symbol=root + " " + code + rest.str.slice(6))
    return rows.drop("later")


def write(
    chain: pl.DataFrame, days: int, dates: tuple[str, ...], path: Path, by_date: bool = True
) -> None:
    """One CSV file, sorted by date or by contract."""
    parts = (
        (repeated(chain, [day], dates) for day in range(days))
        if by_date
        else (repeated(part, range(days), dates) for part in chain.iter_slices(200))
    )
    with path.open("wb") as stream:
        for n, part in enumerate(parts):
            part.write_csv(stream, include_header=n == 0)
