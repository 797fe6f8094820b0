"""JSON and JSON Lines as a table."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from .._messages import ChainError, note
from .frames import typed_sheet
from .grid import Sheet, cell_text
from .records import Record, flat_name, records

MAX_DEPTH = 32
_CHUNK = 1 << 22
_OTHER_BYTES = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


def is_json(text: bytes) -> bool:
    """A header such as [STRIKE] starts with a bracket too."""
    return re.match(rb'\s*(?:\{\s*["}]|\[\s*[\[{\]])', text[:4096]) is not None


def _check_depth(text: bytes) -> None:
    """Before any parser can recurse."""
    text = text.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in text else text
    depth = quoted = 0
    for start in range(0, len(text), _CHUNK):
        marks = text[start : start + _CHUNK].translate(None, _OTHER_BYTES).replace(b'""', b"")
        if marks:
            codes = np.frombuffer(marks, np.uint8)
            inside = (np.cumsum(codes == ord('"')) + quoted) & 1
            depths = np.cumsum(_STEP[codes] * (1 - inside)) + depth
            if depths.max() > MAX_DEPTH:
                raise ChainError(f"the JSON is nested more than {MAX_DEPTH} levels deep")
            depth, quoted = depths[-1], inside[-1]


def _values(text: str) -> Iterator[Any]:
    """One document, or one after another."""
    decoder, skip = json.JSONDecoder(), re.compile(r"\s*")
    at = 0
    while (at := skip.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except ValueError as error:
            raise ChainError(f"the JSON is damaged: {error}") from None
        yield value


def _once_each(found: list[tuple[Any, Record]]) -> list[Record]:
    """Drop from each shorter list the options that the longest has too."""
    paths = [path for path, _ in found]
    counts = {path: paths.count(path) for path in set(paths)}
    if len(counts) == 1:
        return [record for _, record in found]
    longest = max(sorted(counts), key=counts.__getitem__)
    names = set.intersection(
        *({name for own, record in found if own == path for name in record} for path in counts)
    )
    seen = {tuple(map(record.get, names)) for path, record in found if path == longest}
    kept = [r for path, r in found if path == longest or tuple(map(r.get, names)) not in seen]
    if len(kept) < len(found):
        note(f"skipped {len(found) - len(kept):,} option(s) that a second list repeats")
    return kept


def _column(name: str, rows: list[Record]) -> pl.Series:
    values = [row.get(name) for row in rows]
    kinds = set(map(type, values)) - {type(None)}
    if float in kinds and kinds <= {int, float}:
        return pl.Series(name, values, pl.Float64, strict=False)
    return pl.Series(name, [None if v is None else cell_text(v) for v in values], pl.String)


def _leaves(
    column: pl.Series, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], pl.Series]]:
    if column.dtype == pl.Struct:
        for part in column.struct.unnest():
            yield from _leaves(part, (*path, part.name))
    else:
        yield path, column


def _flat_lines(text: bytes) -> pl.DataFrame | None:
    """Polars reads lines that each hold one option, or one strike, many times faster."""
    head = text[: 1 << 16].splitlines()[:-1][:50]
    try:
        first = [json.loads(line) for line in head if line.strip()]
        if len(first) < 50 or any(len(list(records(value, {}, {}))) > 2 for value in first):
            return None
        table = pl.read_ndjson(io.BytesIO(text), infer_schema_length=None)
    except (ValueError, pl.exceptions.PolarsError):
        return None
    columns: dict[str, pl.Series] = {}
    leaves = [leaf for column in table for leaf in _leaves(column, (column.name,))]
    for path, cells in sorted(leaves, key=lambda leaf: len(leaf[0])):
        if cells.dtype == pl.List(pl.Struct) or any(key[:1].isdigit() for key in path):
            return None
        columns[flat_name(path, columns)] = cells
    return pl.DataFrame(columns)


def json_sheet(text: bytes) -> Sheet:
    _check_depth(text)
    table = _flat_lines(text)
    if table is None:
        found = [record for value in _values(text.decode()) for record in records(value, {}, {})]
        if not found:
            raise ChainError(
                "the JSON holds no options: no object has both a price and a strike or a symbol"
            )
        rows = _once_each(found)
        table = pl.DataFrame(
            [_column(n, rows) for n in dict.fromkeys(n for row in rows for n in row)]
        )
    return typed_sheet(table.lazy, "JSON")
