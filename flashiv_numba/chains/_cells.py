"""From a layout to one row for each option, with its numbers parsed and its symbol decoded."""

from concurrent.futures import ThreadPoolExecutor

import polars as pl

from ._distinct import encode
from ._layout import OVERFLOW, Column, Layout
from ._messages import ChainError, note, shown
from ._numbers import decimal_mark, parse_numbers, tidy
from ._symbols import CRYPTO, KINDS, kind_of, parse_symbols
from ._synonyms import PRICES, words
from ._titles import section_facts

RATES = ("rate", "dividend_yield")
_LEVELS = ("spot", "forward", "underlying_price", "underlying_bid", "underlying_ask", "discount")
_NUMBERS = ("strike", *PRICES, *_LEVELS, *RATES)
_SUFFIX = r"(?i)^\s*([^a-z]*[0-9])\s*(C|P|CE|PE|call|put)\s*$"  # a strike such as 19.50C
_SUMMARY = r"(?i)^\W*(?:(?:sub|grand )?totals?|sum(?:me)?|average|mean)\b"


def _names(cells: pl.Series) -> pl.Series:
    """Text without its padding. NA and the like are tickers too, so they stay."""
    names = cells.cast(pl.String).str.strip_chars()
    return names.replace("", None) if (names == "").any() else names


def _decoded(cells: pl.Series) -> tuple[pl.Series, pl.DataFrame]:
    symbols = _names(cells)
    return symbols, parse_symbols(symbols)


class Side:
    """The cells of one side of the table, or of all of it."""

    def __init__(self, body: pl.DataFrame, columns: dict[str, Column], name: str) -> None:
        self.columns, self.name = columns, name
        self.cells = {field: body[str(column.number)] for field, column in columns.items()}
        self.suffixes = None
        strike = self.cells.get("strike")
        if (
            strike is not None
            and strike.dtype == pl.String
            and strike.head(300).str.contains(_SUFFIX).any()
        ):
            parts = strike.str.extract_groups(_SUFFIX).struct
            self.cells["strike"], self.suffixes = parts["1"].fill_null(strike), parts["2"]
        self.values: dict[str, pl.Series] = {}
        self.faults: list[tuple[str, pl.Series, str]] = []  # field, mask, what was expected

    def parse(self, mark: str) -> None:
        with ThreadPoolExecutor(1) as pool:  # Polars gives a lone column only one thread
            symbols = (
                pool.submit(_decoded, self.cells["symbol"]) if "symbol" in self.cells else None
            )
            for field, cells in self.cells.items():
                if field in _NUMBERS:
                    self._parse_number(field, mark)
                elif field in ("root", "underlying"):
                    self.values[field] = _names(cells)
                elif field not in ("kind", "symbol"):
                    self.values[field] = cells.cast(pl.String)
            self._parse_kind()
        if symbols:
            self._merge_symbols(*symbols.result())

    def _parse_number(self, field: str, mark: str) -> None:
        cells = self.cells[field]
        self.values[field], bad = parse_numbers(cells, mark)
        self.faults.append((field, bad, "a number"))
        percent = self.columns[field].unit == "percent"
        if percent and not cells.cast(pl.String).str.contains("%").any():
            self.values[field] /= 100

    def _parse_kind(self) -> None:
        cells = self.cells.get("kind", self.suffixes)
        if cells is None:
            return
        flag = "kind" in self.columns and "".join(words(self.columns["kind"].header)) == "iscall"
        texts, rows = encode(cells)
        texts = tidy(texts)
        kinds = pl.Series([text and kind_of(text, flag) for text in texts], dtype=KINDS)
        self.values["kind"] = kinds.gather(rows)
        unknown = (kinds.is_null() & texts.is_not_null()).gather(rows).fill_null(False)
        self.faults.append(("kind", unknown, "call or put (see --kind)"))

    def _merge_symbols(self, symbols: pl.Series, found: pl.DataFrame) -> None:
        self.values["symbol"] = symbols
        if "strike" not in self.values:
            bad = found["strike"].is_null() & symbols.is_not_null()
            self.faults.append(("symbol", bad, "a known form of option symbol"))
        for field in "root", "kind", "strike":
            own = self.values.get(field)
            self.values[field] = found[field] if own is None else own.fill_null(found[field])
        if ((self.values["strike"] / found["strike"]).median() or 0) == 1000:
            note("strikes are in thousandths, as their symbols show")
            self.values["strike"] /= 1000
        self.values["symbol_expiry"] = found["expiry"]
        self.values["crypto"] = pl.repeat(
            symbols.head(300).str.contains(CRYPTO).any(), len(found), eager=True
        )

    def has(self, *fields: str) -> pl.Expr:
        present = [
            pl.lit(self.values[field].is_not_null()) for field in fields if field in self.values
        ]
        return pl.any_horizontal(*present, pl.lit(False))


def _option_rows(body: pl.DataFrame, sides: list[Side]) -> pl.Series:
    """A row is an option if it has a strike or a price, and is no line of totals."""

    def has(*fields: str) -> pl.Series:
        return body.with_columns(row=pl.any_horizontal(side.has(*fields) for side in sides))["row"]

    struck = has("strike")
    certain = struck & has("kind", "expiry")
    if certain.all():
        return certain
    found = pl.coalesce(pl.col(pl.String).str.extract(_SUMMARY, 0), pl.lit(None, pl.String))
    label = body.with_columns(row=found)["row"]
    # SUM and TOTAL are tickers too, but then their rows come together.
    ticker = ((label == label.shift(1)) | (label == label.shift(-1))).fill_null(False)
    return certain | (struck & ticker) | (has("strike", *PRICES) & label.is_null())


def _sections(body: pl.DataFrame, kept: pl.Series, first_line: int) -> dict[str, pl.Series]:
    """Carry the expiry or the kind of each line that is no option down to the rows under it."""
    others = body.with_row_index().filter(~kept)
    others = others.filter(pl.any_horizontal(pl.col(pl.String).str.contains(r"\w")))
    if others.is_empty():
        return {}
    first = " ".join(str(cell) for cell in others.row(0)[1:] if cell)
    line = others[0, 0] + first_line
    note(f"skipped {others.height} line(s) with no option, such as line {line}: {shown(first)}")
    texts = others.drop("index").cast(pl.String)
    facts = {cells: section_facts(cells) for cells in texts.unique().iter_rows()}
    found = {}
    for name in "expiry", "kind":
        values = pl.Series([facts[cells].get(name) for cells in texts.iter_rows()], dtype=pl.String)
        empty = pl.repeat(None, body.height, dtype=pl.String, eager=True)
        column = empty.scatter(others["index"], values).fill_null(strategy="forward")
        if column.filter(kept).is_not_null().any():
            found[f"section_{name}"] = column
    return found


def _check(body: pl.DataFrame, sides: list[Side], kept: pl.Series, first_line: int) -> None:
    if "overflow" in body.columns and (long := body["overflow"].str.contains(r"\S") & kept).any():
        raise ChainError(f"line {long.arg_true()[0] + first_line} {OVERFLOW}")
    for side in sides:
        for field, bad, expected in side.faults:
            if (bad := bad & kept).any():
                row = bad.arg_true()[0]
                cell, header = side.cells[field][row], side.columns[field].header
                place = f"line {row + first_line}: {shown(cell)} under {shown(header)}"
                raise ChainError(f"{place} is not {expected}")


def _name_sides(left: Side, right: Side) -> None:
    """With no labels, the calls are the side that grows cheaper as the strike rises."""
    if "kind" in left.values and "kind" in right.values:
        return
    shared = [field for field in PRICES if field in left.values and field in right.values]
    lean = None
    if shared and "strike" in left.values:
        gap = left.values[shared[0]] - right.values[shared[0]]
        lean = pl.select(pl.corr(pl.lit(gap), pl.lit(left.values["strike"]))).item()
    if lean is None or not abs(lean) > 0.3:
        raise ChainError(
            "cannot tell the calls from the puts: use --column call_bid=#2, put_bid=#6 and so on"
        )
    left.name, right.name = ("call", "put") if lean < 0 else ("put", "call")
    note(f"the {left.name}s are on the left, by how their prices move with the strike")


def options(layout: Layout, decimal: str | None) -> tuple[pl.DataFrame, str]:
    """One row an option in the file's order, and the decimal mark."""
    numbers = {column.number for side in layout.sides.values() for column in side.values()}
    body = layout.sheet.body(layout.header, sorted({0, 1} | numbers))
    first_line = layout.header + 2
    sides = [Side(body, columns, name) for name, columns in layout.sides.items()]
    numeric = [cells for side in sides for field, cells in side.cells.items() if field in _NUMBERS]
    mark = decimal_mark(numeric, decimal, layout.sheet.title.endswith("commas"))
    for side in sides:
        side.parse(mark)
    kept = _option_rows(body, sides)
    if not kept.any():
        raise ChainError("found a header but no options under it")
    _check(body, sides, kept, first_line)
    sections = _sections(body, kept, first_line)
    if sides[0].name == "left":
        _name_sides(*sides)
    frames = []
    for side in sides:
        frame = pl.DataFrame(side.values | sections).with_row_index("line", first_line)
        if side.name in ("call", "put"):
            frame = frame.with_columns(kind=pl.lit(side.name, KINDS))
        frames.append(frame.filter(kept))
    table = pl.concat(frames, how="diagonal")
    return (table.sort("line", maintain_order=True) if len(frames) > 1 else table), mark
