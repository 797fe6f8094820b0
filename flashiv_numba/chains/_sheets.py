"""Text, workbooks and Parquet behind one interface: some first rows, and columns on demand."""

import csv
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from ._messages import ChainError
from ._source import as_utf8, check_size

Rows = list[list[str]]
HEAD_ROWS = 300
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class Sheet(NamedTuple):
    """One way to see the input as a grid. The header search picks among them."""

    title: str
    head: Rows
    # (header row, column numbers) -> the cells under it, in columns named by their numbers.
    body: Callable[[int, Sequence[int]], pl.DataFrame]
    name: str = ""  # of a worksheet


def _frame(rows: Iterable[Sequence[str]], columns: Sequence[int]) -> pl.DataFrame:
    picked = [[row[n] if n < len(row) else None for n in columns] for row in rows]
    return pl.DataFrame(picked, dict.fromkeys(map(str, columns), pl.String), orient="row")


def _text_sheet(data: bytes, lines: list[bytes], separator: str) -> Sheet:
    """`lines` are the first few of `data`."""

    def parse(lines: Iterable[str], strict: bool = False) -> Any:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)

    reader = parse(line.decode(errors="replace") for line in lines)
    head, ends = [], []
    try:
        for row in reader:
            head.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # the rows before it may still hold the header

    def body(header: int, columns: Sequence[int]) -> pl.DataFrame:
        width, start = len(head[header]), sum(map(len, lines[: ends[header]]))
        columns = [*columns, width]  # one too many, to catch a row that overflows
        names = separator.join(map(str, range(width + 1))).encode()
        text = b"".join([names, b"\n", memoryview(data)[start:]])
        cells = None
        if separator != " " and separator.encode() + b' "' not in text[: 1 << 20]:
            try:
                cells = pl.read_csv(
                    text,
                    separator=separator,
                    columns=list(map(str, columns)),
                    infer_schema=False,
                    truncate_ragged_lines=True,
                )
            except pl.exceptions.PolarsError:
                cells = None  # Polars is strict about stray quotes, and the csv module is not
        if cells is None:
            rest = parse(io.StringIO(data[start:].decode(), newline=""), strict=True)
            try:
                cells = _frame(rest, columns)
            except csv.Error as error:
                line = ends[header] + rest.line_num
                raise ChainError(
                    f"a quotation mark is unbalanced by line {line}: {error}"
                ) from None
        check_size(0, cells.height)
        return cells.rename({str(width): "overflow"})

    return Sheet(f"text separated by {_SEPARATORS[separator]}", head, body)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):  # the exponent marks it as a number, whatever the text cells use
        return str(int(value)) if value.is_integer() else re.sub(r"(\.\d+)$", r"\1e0", repr(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)


def _workbook(data: bytes) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            check_size(
                sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).filelist)
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ChainError(
            f"the input is not a readable workbook ({error}); unpack a zip archive first"
        ) from None
    for name, grid in grids.items():
        rows = [list(map(_cell_text, row)) for row in grid]

        def body(header: int, columns: Sequence[int], rows: Rows = rows) -> pl.DataFrame:
            return _frame(itertools.islice(rows, header + 1, None), columns)

        yield Sheet(f"the worksheet {name!r}", rows[:HEAD_ROWS], body, name)


def _parquet(data: bytes) -> Sheet:
    def collect(query: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        try:
            return query(pl.scan_parquet(io.BytesIO(data))).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise ChainError(f"the Parquet file is damaged: {error}") from None

    check_size(0, collect(lambda table: table.select(pl.len())).item())
    first = collect(lambda table: table.head(HEAD_ROWS))

    def column(n: int) -> pl.Expr:
        kind, cells = first.dtypes[n], pl.nth(n)
        if kind.is_nested() or kind in (pl.Binary, pl.Object):
            cells = pl.lit(None, pl.String)
        elif kind == pl.Duration:
            cells = pl.format("{} days", cells.dt.total_milliseconds() / 86_400_000)
        return (cells if kind == pl.Float64 else cells.cast(pl.String)).alias(str(n))

    head = [first.columns, *(list(map(_cell_text, row)) for row in first.iter_rows())]
    return Sheet(
        "Parquet", head, lambda _, wanted: collect(lambda t: t.select(map(column, wanted)))
    )


def sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    """The format comes from the first bytes, never from the file's name."""
    if data.startswith(b"PAR1"):
        return [_parquet(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return list(_workbook(data))
    text = as_utf8(data, encoding)
    lines = text[: 1 << 20].splitlines(keepends=True)[:HEAD_ROWS]
    return [_text_sheet(text, lines, separator) for separator in _SEPARATORS]
