"""The one interface behind which every format stands: some first rows, and columns on demand."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

Rows = list[list[str]]
HEAD_ROWS = 300


class Sheet(NamedTuple):
    """One way to see the input as a grid. The header search picks among them."""

    title: str
    head: Rows
    # (header row, column numbers) -> the cells under it, in columns named by their numbers.
    body: Callable[[int, Sequence[int]], pl.DataFrame]
    name: str = ""  # of a worksheet
    typed: bool = False  # then its first row is its header


def frame_of(rows: Iterable[Sequence[str]], columns: Sequence[int]) -> pl.DataFrame:
    picked = [[row[n] if n < len(row) else None for n in columns] for row in rows]
    return pl.DataFrame(picked, dict.fromkeys(map(str, columns), pl.String), orient="row")


def cell_text(value: Any) -> str:
    if isinstance(value, float):  # the exponent marks it as a number, whatever the text cells use
        return str(int(value)) if value.is_integer() else re.sub(r"(\.\d+)$", r"\1e0", repr(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)
