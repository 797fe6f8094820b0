"""From a path or a stream to bytes, and from bytes in any encoding to UTF-8."""

import codecs
import gzip
import io
import sys
import zlib
from pathlib import Path
from typing import Any

from ._messages import ChainError, note

MAX_BYTES = 8 << 30  # of a file, and of what it decompresses to
MAX_ROWS = 100_000_000
_CHUNK = 1 << 24
_HELD = 1 << 29  # a larger result is measured before any more of it is kept
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: float, rows: int = 0) -> None:
    if size > MAX_BYTES or rows > MAX_ROWS:
        limit = f"{MAX_BYTES / 2**30:g} GiB (decompressed) and {MAX_ROWS:,} rows"
        raise ChainError(f"the input is too large: the limit is {limit}. Split it by date or root")


def _drain(stream: Any) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        check_size(size)
    return b"".join(chunks)


def _gunzip(data: bytes) -> bytes:
    packed, chunks, size = io.BytesIO(data), [], 0
    try:
        with gzip.open(packed) as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                if size <= _HELD:
                    chunks.append(chunk)
                else:  # refuse as soon as the ratio so far puts the whole clearly past the limit
                    check_size(max(size, size * len(data) / packed.tell() / 1.25))
        return b"".join(chunks) if size <= _HELD else gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise ChainError(f"the gzip file is damaged: {error}") from None


def load(source: Any) -> bytes:
    """The contents of a path, of a file object, or of standard input for "-", decompressed."""
    if hasattr(source, "read"):
        data = _drain(source)
    elif source == "-":
        data = _drain(sys.stdin.buffer)
    else:
        path = Path(source)
        check_size(path.stat().st_size)
        with path.open("rb") as stream:
            data = stream.read() if path.is_file() else _drain(stream)
    data = _gunzip(data) if data.startswith(b"\x1f\x8b") else data
    if not data or data.isspace():
        raise ChainError("the input is empty")
    return data


def _legacy(data: bytes) -> str:
    """Detection is unreliable on text that is nearly all digits, so Western wins any doubt."""
    import charset_normalizer

    lines = b"\n".join(line for line in data[: 1 << 20].splitlines() if not line.isascii())
    found = charset_normalizer.from_bytes(lines, cp_isolation=["cp1252"]).best()
    found = found or charset_normalizer.from_bytes(lines).best()
    encoding = found.encoding if found and lines else "cp1252"
    note(f"the text is not UTF-8, and was read as {encoding} (--encoding changes that)")
    return encoding


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise ChainError("the input is not a table: expected CSV, TSV, gzip, xlsx or Parquet")
    try:
        data.decode()
    except UnicodeDecodeError:
        return _legacy(data)
    return "utf-8"


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """UTF-8 with no byte-order mark, and with a line feed at the end of each line."""
    if encoding or not data.isascii() or b"\0" in data[:2000]:
        encoding = encoding or _encoding(data)
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except (LookupError, UnicodeError) as error:
            raise ChainError(
                f"cannot read the text as {encoding}: {error}. Use --encoding"
            ) from None
    data = data.rstrip(b"\x1a")
    head = data[: 1 << 16]
    if head.count(b"\r") > head.count(b"\r\n") + 1:
        return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
