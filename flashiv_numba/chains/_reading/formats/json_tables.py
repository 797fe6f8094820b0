"""JSON and JSON Lines as a table."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from ..._messages import ChainError, note
from ..fields.headers import meaning
from .frames import typed_sheet
from .json_records import Record, flat_name, records
from .sheet import Sheet, cell_text

MAX_DEPTH = 32
_CHUNK = 1 << 22
_OTHER_BYTES = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


def as_json(text: bytes) -> bytes | None:
    """The document, after any lines of comment. A header such as [STRIKE] has a bracket too."""
    match = re.match(
        rb'((?:\s*(?://|#)[^\n]*\n|\s*/\*(?s:.*?)\*/)*)\s*(?:\{\s*["}]|\[\s*[\[{\]])', text[:8192]
    )
    return text[match.end(1) :] if match else None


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


def _values(text: str, renamed: Mapping[str, str] = {}) -> Iterator[Any]:
    """One document, or one after another."""
    hook = (lambda node: {renamed.get(k, k): v for k, v in node.items()}) if renamed else None
    decoder, skip = json.JSONDecoder(object_hook=hook), re.compile(r"\s*")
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


def plain_sheet(text: bytes) -> Sheet:
    """The longest list of objects, or else one object of columns, or one of keys and values."""

    def lists(node: Any) -> Iterator[list[Record]]:
        if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
            yield node
        for item in node.values() if isinstance(node, dict) else ():
            yield from lists(item)

    _check_depth(text)
    values = list(_values(text.decode()))
    rows = max(lists(values if len(values) > 1 else values[0]), key=len, default=[])
    if not rows and isinstance(node := values[0], dict):
        if all(isinstance(cells, list) for cells in node.values()):
            rows = [dict(zip(node, row, strict=True)) for row in zip(*node.values(), strict=False)]
        else:
            rows = [
                {"term" if len(key) < 6 else "date": key, "value": value}
                for key, value in node.items()
            ]
    return typed_sheet(_table(rows).lazy, "JSON")


def _table(rows: list[Record]) -> pl.DataFrame:
    return pl.DataFrame([_column(n, rows) for n in dict.fromkeys(n for row in rows for n in row)])


def json_sheet(text: bytes, columns: Mapping[str, str]) -> Sheet:
    _check_depth(text)
    table = _flat_lines(text)
    if table is None:
        # While options are sought, a key that the caller has named goes by what it means.
        renamed = {key: name for name, key in columns.items() if not meaning(key) and meaning(name)}
        values = _values(text.decode(), renamed)
        found = [record for value in values for record in records(value, {}, {})]
        if not found:
            raise ChainError(
                "the JSON holds no options: no object has both a price and a strike or a symbol. "
                "Name their keys with --column NAME=KEY, such as --column bid=b"
            )
        table = _table(_once_each(found))
        table = table.rename({name: key for key, name in renamed.items() if name in table.columns})
    return typed_sheet(table.lazy, "JSON")
