"""Find the header among the title rows, and decide which column holds what."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from ._messages import ChainError, note, shown
from ._numbers import NULLS, looks_numeric
from ._sheets import Rows, Sheet
from ._symbols import kind_of, parse_symbols
from ._synonyms import PRICES, SIDES, SYNONYMS, Header, meaning, unit_of, words

_PER_SIDE = (*PRICES, "symbol")
OVERFLOW = (
    "has more cells than the header: "
    "is there a separator inside a number that is not in quotation marks?"
)


class Column(NamedTuple):
    number: int
    header: str
    unit: str


class Layout(NamedTuple):
    sheet: Sheet
    header: int  # its row
    sides: dict[str, dict[str, Column]]  # "" alone, "call" and "put", or "left" and "right"

    @property
    def titles(self) -> Rows:
        return self.sheet.head[: self.header]


def _matches(wanted: str, row: Sequence[str]) -> list[int]:
    """The columns that `--column NAME=wanted` names: by header, or by number as #3."""
    if wanted.startswith("#") and wanted[1:].isdecimal():
        return [n for n in [int(wanted[1:]) - 1] if 0 <= n < len(row)]
    exact = [n for n, cell in enumerate(row) if cell.strip() == wanted.strip()]
    return exact or [n for n, cell in enumerate(row) if words(cell) == words(wanted) != []]


def _score(row: Sequence[str], overrides: Mapping[str, str]) -> int:
    if len(row) > 5000 or sum(map(looks_numeric, row)) > len(row) / 2:
        return 0
    fields = {found.field for cell in row if len(cell) < 100 and (found := meaning(cell))}
    return len(fields | {name for name, wanted in overrides.items() if _matches(wanted, row)})


def _find_header(sheet: Sheet, overrides: Mapping[str, str]) -> tuple[int, int]:
    """(score, row). Splitting lines at spaces finds words in titles, so it scores less."""
    scores = [_score(row, overrides) * (len(row) > 1) for row in sheet.head[:100]] or [0]
    if sheet.title.endswith("spaces"):
        rows = zip(scores, sheet.head, sheet.head[1:], strict=False)
        scores = [score * (len(row) == len(below)) - 1 for score, row, below in rows] or [0]
    return max(scores), scores.index(max(scores))


def _pick_sheet(
    sheets: list[Sheet], name: str | None, overrides: Mapping[str, str]
) -> tuple[Sheet, int]:
    listed = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name)
    if name is not None:
        sheets = [sheet for sheet in sheets if sheet.name == name]
        if not sheets:
            raise ChainError(
                f"--sheet: there is no worksheet {name!r}" + (f", only {listed}" if listed else "")
            )
    found = [(*_find_header(sheet, overrides), sheet) for sheet in sheets]
    if sum(score >= 3 and bool(sheet.name) for score, _, sheet in found) > 1:
        raise ChainError(f"several worksheets hold quotes ({listed}): choose one with --sheet")
    score, row, sheet = max(found, key=lambda item: item[0])
    if score < 1:
        first = next((" ".join(row) for row in sheet.head if any(row)), "")
        raise ChainError(
            f"found no header with a strike or a price; the file starts {shown(first)}. "
            "Name the columns with --column NAME=HEADER, such as --column strike=K"
        )
    return sheet, row


def _by_content(found: Header | None, sample: list[str]) -> Header | None:
    """What Symbol, Type, Calls and Underlying mean differs from file to file."""
    field = found.field if found else ""
    if not sample:
        return None if field in ("kind", "symbol") else found

    def most(flags: Sequence[bool]) -> bool:
        return sum(flags) > len(flags) / 2

    numeric = most(list(map(looks_numeric, sample)))
    if not numeric and field in ("", "symbol", "underlying", "root", "price"):
        if most(parse_symbols(pl.Series(sample[:40]))["strike"].is_not_null().to_list()):
            return Header("symbol", 0, found.side if found else "", "")
        if not found and most([cell.casefold() in ("call", "put") for cell in sample]):
            return Header("kind", 99, "", "")
    if found is None or field == "symbol" or (field == "price" and not numeric):
        return None
    if field == "kind" and not most([kind_of(cell, flag=True) is not None for cell in sample]):
        return None
    if field == "underlying" and numeric and found.rank == 0:
        return found._replace(field="underlying_price", rank=99)
    return None if field == "underlying_price" and not numeric else found


def _overridden(overrides: Mapping[str, str], headers: list[str]) -> dict[int, Header]:
    chosen: dict[int, Header] = {}
    for name, wanted in overrides.items():
        side, _, field = (
            name.partition("_") if name.startswith(("call_", "put_")) else ("", "", name)
        )
        field, unit = ("term", field) if field in ("days", "years") else (field, "")
        if field not in SYNONYMS:
            known = ", ".join([*SYNONYMS, "days", "years"])
            raise ChainError(f"--column: {name!r} is not one of {known}, or call_bid and the like")
        if not (numbers := _matches(wanted, headers)):
            raise ChainError(
                f"--column: no header {wanted!r} among {', '.join(map(shown, headers))}"
            )
        chosen |= {n: Header(field, -1, side, unit or unit_of(headers[n])) for n in numbers}
    return chosen


def _side_order(rows: Rows) -> list[str]:
    """The order in which Calls and Puts stand in the header or in a banner over it."""
    for row in reversed(rows):
        sides = [SIDES[w] for cell in row for w in words(cell)[:1] if w in SIDES and len(w) > 2]
        if len(order := list(dict.fromkeys(sides))) == 2:
            return order
    return ["left", "right"]


def _sides(
    found: dict[int, Header], headers: list[str], above: Rows
) -> dict[str, dict[str, Column]]:
    candidates = defaultdict(list)
    for n, header in sorted(found.items(), key=lambda item: item[1].rank):
        candidates[header.field, header.side].append(n)
    best = {
        key: [n for n in ns if found[n].rank == found[ns[0]].rank] for key, ns in candidates.items()
    }
    labelled = {side for field, side in best if side and field in PRICES}
    repeated = any(len(ns) == 2 for (field, _), ns in best.items() if field in PRICES)
    order = _side_order([*above, headers]) if repeated else sorted(labelled) or [""]
    sides: dict[str, dict[str, Column]] = {side: {} for side in order}
    for (field, side), numbers in sorted(best.items(), key=lambda item: item[0][1]):
        if len(numbers) == len(order) == 2 and not side:
            places = dict(zip(order, numbers, strict=True))
        elif len(numbers) > 1 and field in (*PRICES, "strike", "expiry"):
            raise ChainError(
                f"{len(numbers)} columns are called {shown(headers[numbers[0]])}: "
                f"choose one by its number, such as --column {field}=#{numbers[0] + 1}"
            )
        elif side or field not in _PER_SIDE or len(order) == 1:
            places = dict.fromkeys([side] if side in order else order, numbers[0])
        else:
            continue  # a lone price or symbol, between two sides, belongs to neither
        for place, n in places.items():
            sides[place][field] = Column(n, headers[n].strip(), found[n].unit)
    return sides


def find_layout(sheets: list[Sheet], name: str | None, overrides: Mapping[str, str]) -> Layout:
    sheet, row = _pick_sheet(sheets, name, overrides)
    above, below = sheet.head[max(0, row - 2) : row], sheet.head[row + 1 :]
    over = dict(enumerate(above[-1])) if above else {}
    # A cell merged down over two header rows keeps its text in the upper one.
    headers = [
        over[n]
        if not cell.strip() and (m := meaning(over.get(n, ""))) and m.field not in _PER_SIDE
        else cell
        for n, cell in enumerate(sheet.head[row])
    ]
    chosen = _overridden(overrides, headers)
    found = {}
    for n, header in enumerate(headers):
        cells = [cells[n].strip() for cells in below if n < len(cells) and cells != sheet.head[row]]
        sample = [cell for cell in cells if cell.casefold() not in NULLS]
        if meant := chosen.get(n) or _by_content(meaning(header), sample):
            found[n] = meant
    sides = _sides(found, headers, above)
    if not any(field in PRICES for columns in sides.values() for field in columns):
        if any(any(cells[len(headers) :]) for cells in below):
            raise ChainError(f"a row {OVERFLOW}")
        raise ChainError(
            f"found no price among the columns {', '.join(map(shown, headers))}: "
            "name one with --column price=HEADER, or bid= and ask="
        )
    beside = ", with calls and puts side by side" if len(sides) == 2 else ""
    note(f"read {sheet.title}, with the header on line {row + 1}{beside}")
    named = {field: column.header for field, column in next(iter(sides.values())).items()}
    note("columns: " + ", ".join(f"{field}={shown(header)}" for field, header in named.items()))
    return Layout(sheet, row, sides)
