"""Chains repeat themselves, so slow work is done once for each distinct cell."""

import polars as pl


def encode(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct texts in order of appearance, and each row's place among them, or null."""
    cells = cells.cast(pl.String)
    runs = cells.rle_id()
    in_runs = len(cells) > 0 and runs[-1] < len(cells) // 4
    heads = cells.rle().struct["value"] if in_runs else cells
    texts = heads.unique(maintain_order=True).drop_nulls()
    places = heads.cast(pl.Enum(texts)).to_physical().cast(pl.UInt32)
    return texts, places.gather(runs) if in_runs else places
