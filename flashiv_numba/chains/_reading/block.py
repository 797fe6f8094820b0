"""The cells of one block of columns, with its numbers parsed and its symbols decoded."""

from concurrent.futures import ThreadPoolExecutor

import polars as pl

from .._columns import KINDS, STYLES
from .._messages import note
from .fields.distinct import encode
from .fields.headers import words
from .fields.numbers import parse_numbers, tidy
from .fields.symbols import CRYPTO, kind_of, parse_symbols, style_of
from .fields.synonyms import PRICES
from .layout import Column

RATES = ("rate", "dividend_yield")
_LEVELS = ("spot", "forward", "underlying_price", "underlying_bid", "underlying_ask", "discount")
NUMBERS = ("strike", *PRICES, *_LEVELS, *RATES, "iv")
_SETTLEMENT = "settl", "sttl", "abrech", "compens", "liquid", "结算", "結算"
# Indian exchanges give the style with the kind.
_STYLED_KINDS = {"CE": "european", "PE": "european", "CA": "american", "PA": "american"}
_SUFFIX = r"(?i)^\s*([^a-z]*[0-9])\s*(C|P|CE|PE|call|put)\s*$"  # a strike such as 19.50C


def _names(cells: pl.Series) -> pl.Series:
    """Text without its padding. NA and the like are tickers too, so they stay."""
    names = cells.cast(pl.String).str.strip_chars()
    return names.replace("", None) if (names == "").any() else names


def _decoded(cells: pl.Series) -> tuple[pl.Series, pl.DataFrame]:
    symbols = _names(cells)
    return symbols, parse_symbols(symbols)


class Block:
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

    def parse(self, marks: dict[int, str]) -> None:
        with ThreadPoolExecutor(1) as pool:  # Polars gives a lone column only one thread
            symbols = (
                pool.submit(_decoded, self.cells["symbol"]) if "symbol" in self.cells else None
            )
            for field, cells in self.cells.items():
                if field in NUMBERS:
                    self._parse_number(
                        field,
                        marks.get(self.columns[field].number) or next(iter(marks.values()), "."),
                    )
                elif field in ("root", "underlying"):
                    self.values[field] = _names(cells)
                elif field == "style":
                    texts, rows = encode(cells)
                    self.values[field] = pl.Series(list(map(style_of, texts)), dtype=STYLES).gather(
                        rows
                    )
                elif field not in ("kind", "symbol"):
                    self.values[field] = cells.cast(pl.String)
            self._parse_kind()
        if symbols:
            self._merge_symbols(*symbols.result())

    def _parse_number(self, field: str, mark: str) -> None:
        cells = self.cells[field]
        self.values[field], bad = parse_numbers(cells, mark)
        values, column = self.values[field], self.columns[field]
        if field != "iv":
            self.faults.append((field, bad, "a number"))
        if column.unit == "percent":
            self.values[field] = values.zip_with(
                cells.cast(pl.String).str.contains("%"), values / 100
            )
        elif field == "strike" or any(stem in column.header.casefold() for stem in _SETTLEMENT):
            self.values[field] = values.replace(0.0, None) if (values == 0).any() else values

    def _parse_kind(self) -> None:
        cells = self.cells.get("kind", self.suffixes)
        if cells is None:
            return
        flag = "kind" in self.columns and "".join(words(self.columns["kind"].header)) == "iscall"
        texts, rows = encode(cells)
        texts = tidy(texts)
        kinds = pl.Series([text and kind_of(text, flag) for text in texts], dtype=KINDS)
        self.values["kind"] = kinds.gather(rows)
        styles = pl.Series([_STYLED_KINDS.get(text) for text in texts], dtype=STYLES)
        if styles.is_not_null().any():
            self.values["kind_style"] = styles.gather(rows)
        unknown = (kinds.is_null() & texts.is_not_null()).gather(rows).fill_null(False)
        self.faults.append(("kind", unknown, "call or put (see --kind)"))

    def _merge_symbols(self, symbols: pl.Series, found: pl.DataFrame) -> None:
        self.values["symbol"] = symbols
        for field in "root", "kind", "strike":
            own = self.values.get(field)
            self.values[field] = found[field] if own is None else own.fill_null(found[field])
        if ((self.values["strike"] / found["strike"]).median() or 0) == 1000:
            note("strikes are in thousandths, as their symbols show")
            self.values["strike"] /= 1000
        self.values["symbol_expiry"] = found["expiry"]
        if "kind" in self.columns:  # where the symbol gave the kind, a bad cell lost nothing
            lost = self.values["kind"].is_null()
            self.faults = [(f, bad & lost if f == "kind" else bad, e) for f, bad, e in self.faults]
        self.values["crypto"] = pl.repeat(
            symbols.head(300).str.contains(CRYPTO).any(), len(found), eager=True
        )

    def has(self, *fields: str) -> pl.Expr:
        present = [
            pl.lit(self.values[field].is_not_null()) for field in fields if field in self.values
        ]
        return pl.any_horizontal(*present, pl.lit(False))
