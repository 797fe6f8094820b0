"""The files of a history, and the pieces in which each is read."""

import glob
import io
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from .._messages import ChainError, held
from .._reading.fields.titles import name_facts
from .._reading.formats.source import GZIP, NO_TABLE, ZSTD, unpacking
from .._reading.options import Options
from .._reading.quotes import Reader

PIECE = 20 << 20  # bytes of text
_PIECE_ROWS, _HEAD = 200_000, 1 << 18


class Source(NamedTuple):
    path: str  # absolute
    size: int
    stamp: str  # which changes when the file does
    shares: int  # that can be read side by side


def _source(path: Path) -> Source:
    try:
        status = path.stat()
        with path.open("rb") as stream:
            start = stream.read(4)
        shares = 1 if start.startswith((GZIP, ZSTD, b"PK")) else 1 + status.st_size // PIECE
        if start == b"PAR1":
            shares = (
                1
                + pl.scan_parquet(path, glob=False).select(pl.len()).collect().item() // _PIECE_ROWS
            )
    except (OSError, pl.exceptions.PolarsError):
        return Source(str(path), 0, "", 1)  # reading it will name the cause
    return Source(str(path), status.st_size, f"{status.st_size}-{status.st_mtime_ns}", shares)


def _within(folder: Path) -> list[Path]:
    """Its files at any depth, but for hidden ones, markers such as _SUCCESS, and documents."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return [
        folder / name
        for name in sorted(names)
        if not re.search(r"(^|/)[._]", name) and not re.search(NO_TABLE, name)
    ]


def expand(given: Any, excluded: Iterable[Any]) -> list[Source]:
    """Files, folders and patterns, in their order. The last two skip what is `excluded`."""
    apart = [Path(path).resolve() for path in excluded if isinstance(path, str | os.PathLike)]
    found: list[Path] = []
    for name in [given] if isinstance(given, str | os.PathLike) else given:
        if not isinstance(name, str | os.PathLike) or name == "-":
            raise ChainError(
                "a history is read from files, folders and patterns, and not from a stream or a "
                "table"
            )
        path = Path(name)
        if not path.is_dir() and (path.exists() or not glob.has_magic(str(name))):
            if path.resolve() == apart[0]:
                raise ChainError(f"{name} is the input, and will not be overwritten")
            found.append(path.resolve())
            continue
        matches = (
            [path] if path.is_dir() else map(Path, sorted(glob.glob(str(name), recursive=True)))
        )
        files = [
            file.resolve() for one in matches for file in (_within(one) if one.is_dir() else [one])
        ]
        if not (files := [f for f in files if not any(f.is_relative_to(other) for other in apart)]):
            raise ChainError(f"there are no input files in {name}")
        found += files
    return [_source(path) for path in dict.fromkeys(found)]


def _prefix(start: bytes, path: str, given: Options) -> bytes | None:
    """What each piece of this text must begin with, or None if its rows cannot stand alone."""
    start = start[: start.rfind(b"\n") + 1]
    lines = start.splitlines(keepends=True)
    if len(lines) < 3 or b"\0" in start[:2000]:
        return None
    if lines[0].lstrip(b"\xef\xbb\xbf \t").startswith((b"{", b"[")):
        whole = all(line.strip().endswith(b"}") for line in lines if line.strip())
        return b"" if whole else None
    with held():
        layout = Reader.of(io.BytesIO(start), given).layout(given)
    known = set(next(iter(layout.sides.values())))
    has_date = "date" in known or given.date or name_facts(path)
    has_kind = known & {"kind", "symbol"} or len(layout.sides) > 1 or given.kind
    alone = has_date and has_kind and (known & {"expiry", "term", "symbol"} or given.expiry)
    return b"".join(lines[: layout.header + 1]) if alone else None


def _lines(prefix: bytes, stream: Any, size: int) -> io.BytesIO | None:
    """About this much more, as far as the end of a line."""
    data, rest = stream.read(size), stream.readline()
    return (
        io.BytesIO(b"".join([prefix, data, rest]))
        if (data and not data.isspace()) or rest.strip()
        else None
    )


def pieces(source: Source, share: int, given: Options) -> Iterator[Any]:
    """Inputs for the reader. A format that does not stream comes whole, in the first share."""
    with open(source.path, "rb") as packed, unpacking(packed) as stream:
        start = stream.read(_HEAD)
        if start.startswith(b"PAR1") and stream is packed and source.shares > 1:
            table = (
                pl.scan_parquet(source.path, glob=False)
                .slice(share * _PIECE_ROWS, _PIECE_ROWS)
                .collect()
            )
            yield from [table] * bool(table.height)
            return
        small = len(start) < _HEAD or (stream is packed and source.shares == 1)
        binary = start.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        if small or binary or (prefix := _prefix(start, source.path, given)) is None:
            yield from [source.path] * (share == 0)
        elif stream is packed:
            size = source.size // source.shares + 1
            stream.seek(share * size)
            stream.readline() if share else None
            if piece := _lines(
                prefix * bool(share), stream, max((share + 1) * size - stream.tell(), 0)
            ):
                yield piece
        else:
            yield _lines(start, stream, PIECE) or io.BytesIO(start)
            while piece := _lines(prefix, stream, PIECE):
                yield piece
