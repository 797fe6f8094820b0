"""The first task: read one share of a file, and deal its rows to their partitions.

A partition holds a week of some underlyings, so it has whole markets however the input was ordered.
"""

import datetime as dt
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from .._market.venues import families
from .._messages import Notes, held
from .._reading.dividends import stocks_in
from .._reading.layout import pattern_of
from .._reading.quotes import Reader, Reading
from .readings import UNREADABLE, Decision, cause
from .scratch import KEY, scatter
from .sources import Source, pieces

ORDER, OWN_VOLS = "order", "own_vols"
ROW_BITS, _PIECE_BITS = 27, 16  # ORDER is the source, the piece and the row
_BUCKETS, _SLOTS = 16, 1 << 30
_MONDAY = dt.date(1969, 12, 29)


class Share(NamedTuple):
    """What became of one. With no `reading` and no `problem`, its `layout` is a new one."""

    reading: str | None = None
    files: dict[int, list[str]] = {}  # noqa: RUF012
    rows: int = 0
    notes: Notes = []  # noqa: RUF012
    stocks: tuple[str, ...] = ()
    problem: str | None = None
    layout: Any = None


def source_of(order: Any) -> Any:
    return order // (1 << ROW_BITS + _PIECE_BITS)


def label(key: int) -> str:
    week, slot = divmod(key, _SLOTS)
    return f"{_MONDAY + dt.timedelta(7 * week)}-{slot:02}"


def _keys(quotes: pl.DataFrame, path: str) -> pl.Series:
    """Rows with no name or no date cannot be matched with another file's, and so stay apart."""
    names, own = (
        families(quotes),
        _BUCKETS + zlib.crc32(path.encode(errors="replace")) % (_SLOTS - _BUCKETS),
    )
    slots = {name: zlib.crc32(name.encode()) % _BUCKETS for name in names.unique().drop_nulls()}
    slot = names.replace_strict(slots, default=own, return_dtype=pl.Int64) if slots else pl.lit(own)
    week = (pl.col("quote_time").dt.date().cast(pl.Int64) + 3) // 7
    return quotes.select((week * _SLOTS + slot).fill_null(own).alias(KEY)).to_series()


def _table(reading: Reading, path: str, piece: int) -> pl.DataFrame:
    order = pl.int_range(pl.len(), dtype=pl.Int64) + (piece << ROW_BITS)
    more = _keys(reading.quotes, path), order.alias(ORDER), reading.own_vols.alias(OWN_VOLS)
    return reading.quotes.drop("line").with_columns(more)


def split(
    source: Source,
    number: int,
    share: int,
    decisions: list[Decision],
    scratch: Path,
    wanted: set[int] | None,
) -> Share:
    """`number` is the source's place in the input. Only the `wanted` partitions are kept."""
    files: dict[int, list[str]] = {}
    chosen, rows, stocks = None, 0, list[str]()
    notes: Notes = []
    inputs = enumerate(pieces(source, share, decisions[0].options), share)
    while True:
        try:
            with held() as said:
                piece, data = next(inputs, (0, None))
                if data is None:
                    return Share(
                        chosen.name if chosen else "", files, rows, notes, tuple(stocks[:2])
                    )
                reader = Reader.of(data, decisions[0].options, source.path)
                if not (
                    chosen := chosen or next((one for one in decisions if one.fits(reader)), None)
                ):
                    return Share(layout=pattern_of(reader.layout(decisions[0].options))[:2])
                reading = reader.read(chosen.options)
        except UNREADABLE as error:
            later = f" (lines count from part {share + 1} of {source.shares})" * bool(share)
            return Share(problem=cause(error) + later * ("line" in cause(error)))
        notes += said + reading.notes
        table = _table(reading, source.path, (number << _PIECE_BITS) + piece)
        rows, stocks = rows + table.height, list(dict.fromkeys(stocks + stocks_in(table)))
        del reader, reading, data
        table = table if wanted is None else table.filter(pl.col(KEY).is_in(wanted))
        for key, paths in scatter(table, scratch).items():
            files.setdefault(key, []).extend(paths)
