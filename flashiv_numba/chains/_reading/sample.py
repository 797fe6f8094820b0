"""Some whole expiries of a large input, on which its reading is decided."""

from collections.abc import Sequence
from functools import lru_cache

import polars as pl

from .formats.sheet import Sheet
from .layout import Layout

SAMPLE_ROWS = 15_000


def key_columns(layout: Layout) -> dict[str, int]:
    """Those that tell one expiry from another. Empty if the lines between the rows do."""
    side = next(iter(layout.sides.values()))
    found: dict[str, int] = {
        name: side[name].number for name in ("date", "underlying", "expiry", "term") if name in side
    }
    if "symbol" in side and not {"expiry", "term"} & found.keys():
        found["symbol"] = side["symbol"].number
    return found if {"expiry", "term", "symbol"} & found.keys() else {}


def in_sample(cells: pl.DataFrame, keys: dict[str, int], one_in: int, by_day: bool) -> pl.Series:
    """The same expiries whatever the order of the rows, and however they are split."""
    texts = {
        name: pl.col(str(number)).cast(pl.String)
        for name, number in keys.items()
        if by_day or name != "date"
    }
    if "symbol" in texts:
        texts["symbol"] = texts["symbol"].str.replace(r"[CP]\d+(\.\d+)?$|-[\d.]+-[CP]$", "")
    return cells.select(pl.struct(list(texts.values())).hash(0) % one_in == 0).to_series()


def shares_dates(cells: pl.DataFrame, keys: dict[str, int]) -> bool:
    """False if each row has its own time."""
    return (
        "date" in keys
        and cells[str(keys["date"])].head(50_000).n_unique() < min(cells.height, 50_000) / 8
    )


def sampled(layout: Layout) -> tuple[Sheet, Sheet | None]:
    """The layout's sheet, which now parses its cells only once, and a sample if it is large."""
    sheet, keys = layout.sheet, key_columns(layout)
    parsed = lru_cache(1)(sheet.body)
    whole = sheet._replace(body=lambda header, columns: parsed(header, tuple(columns)))
    cells = whole.body(layout.header, layout.numbers)
    if not keys or cells.height < 4 * SAMPLE_ROWS:
        return whole, None
    chosen = in_sample(cells, keys, cells.height // SAMPLE_ROWS, shares_dates(cells, keys))
    if chosen.sum() < SAMPLE_ROWS / 8:
        return whole, None

    def body(header: int, columns: Sequence[int]) -> pl.DataFrame:
        return whole.body(header, columns).filter(chosen)

    return whole, sheet._replace(body=body)
