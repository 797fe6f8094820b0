"""Correct what a header seems to mean by the cells under it."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import polars as pl

from .dates import parse_moment
from .headers import Header, meaning, words
from .numbers import looks_numeric
from .symbols import kind_of, parse_symbols, style_of
from .synonyms import OF_EXPIRY, OF_OTHER_DATES, OF_QUOTE_DATE

_ONLY_NUMBERS = "price", "underlying_price", "spot", "forward", "rate", "dividend_yield", "discount"
_GUESS = 99  # a rank behind every known name


def _most(test: Callable[[str], object], sample: list[str]) -> bool:
    return sum(bool(test(cell)) for cell in sample) > len(sample) / 2


def _is_kind(cell: str) -> bool:
    return len(cell) > 1 and cell[-1].isalpha() and kind_of(cell) is not None


def are_dates(sample: list[str]) -> bool:
    """Short numbers are left out, since any count could pass for a spreadsheet's day."""
    cells = list(dict.fromkeys(filter(None, sample)))[:5]
    return bool(cells) and _most(
        lambda cell: len(cell) > 5 and (parse_moment(cell) or parse_moment(cell, True)), cells
    )


def _unnamed_dates(header: str, sample: list[str]) -> Header | None:
    name = " ".join(words(header))
    expiry = re.search(OF_EXPIRY, name)
    quoted = re.search(OF_QUOTE_DATE, name) and not re.search(OF_OTHER_DATES, name)
    if (expiry or quoted) and are_dates(sample):
        return Header("expiry" if expiry else "date", _GUESS, "", "")
    return None


def _one(header: str, sample: list[str]) -> Header | None:
    """What Symbol, Type, Calls, Exercise and Underlying mean differs from file to file."""
    found = meaning(header)
    field = found.field if found else ""
    if not sample:
        # An empty column yields to any other of its sort.
        return (
            None
            if field in ("kind", "symbol")
            else found
            and found._replace(rank=found.rank + 2 * _GUESS * (field in ("date", "expiry")))
        )
    numeric, few = _most(looks_numeric, sample), list(dict.fromkeys(sample))
    named = field in ("style", "strike", "kind") or _most(lambda cell: len(cell) > 1, few)
    if not numeric and named and _most(style_of, few):
        return Header("style", 0, "", "")
    if not numeric and field in ("", "symbol", "underlying", "root", "price"):
        text = "".join(sample[:40]) + sample[-1]
        if any(map(str.isdigit, text)) and any(map(str.isalpha, text)):
            parsed = parse_symbols(pl.Series(sample[:20] + sample[-20:]))["strike"]
            if parsed.null_count() < len(parsed) / 2:
                return Header("symbol", 0, found.side if found else "", "")
        if not found and _most(_is_kind, sample):
            return Header("kind", _GUESS, "", "")
    if found is None:
        return _unnamed_dates(header, sample)
    if field in ("symbol", "style") or (field in _ONLY_NUMBERS and not numeric):
        return None
    if field == "time" and numeric and are_dates(sample):
        return found._replace(field="date", rank=_GUESS)
    if field == "kind":
        # Futures may fill the top of a file.
        plain = "call" in header.casefold() or "opt" in header.casefold() or "cp" in words(header)
        known = [cell for cell in few if kind_of(cell, flag=True)]
        return found if (plain and len(few) < 3) or len(known) >= max(len(few) / 2, 1) else None
    if field == "underlying" and numeric and found.rank == 0:
        return found._replace(field="underlying_price", rank=_GUESS)
    return found


def _predates_a_trade(
    cells: list[str], headers: list[str], samples: list[list[str]], taken: Any
) -> bool:
    """Whether dates that might be those of the quotes are older than a last trade or close."""

    def latest(column: list[str]) -> Any:
        moments = (
            parse_moment(cell) or parse_moment(cell, True) for cell in set(column) if len(cell) > 5
        )
        return max((moment.date() for moment in moments if moment), default=datetime.date.min)

    return any(
        n not in taken
        and re.search(r"prev|last trade\b", " ".join(words(header)))
        and (latest(samples[n]) - latest(cells)).days > 1
        for n, header in enumerate(headers)
    )


def _names_contracts(names: list[str], strikes: list[list[str]]) -> bool:
    """Whether each name has a number in it, and belongs to one strike alone."""
    for column in strikes:
        pairs = {
            (name, strike) for name, strike in zip(names, column, strict=True) if name and strike
        }
        distinct = {name for name, _ in pairs}
        if len(pairs) == len(distinct) > 2 and _most(re.compile(r"\d").search, list(distinct)):
            return True
    return False


def by_content(headers: list[str], samples: list[list[str]]) -> dict[int, Header]:
    """The meaning of each column that has one. An empty cell in `samples` says nothing."""
    struck = [
        cells
        for h, cells in zip(headers, samples, strict=True)
        if (m := meaning(h)) and m.field == "strike"
    ]
    if (
        len(struck) == 1
        and len(struck[0]) > 99
        and not re.search("[1-9a-zA-Z]", "".join(struck[0]))
    ):
        # Futures fill the top of the file, so only the headers say anything of the options.
        return {n: known for n, header in enumerate(headers) if (known := meaning(header))}
    meant = (
        _one(header, list(filter(None, cells)))
        for header, cells in zip(headers, samples, strict=True)
    )
    found = {n: header for n, header in enumerate(meant) if header}
    for n in [n for n, header in found.items() if header[:2] == ("date", _GUESS)]:
        if _predates_a_trade(samples[n], headers, samples, found):
            del found[n]
    strikes = [samples[n] for n, header in found.items() if header.field == "strike"]
    for n, header in found.items():
        if header.field in ("underlying", "root") and _names_contracts(samples[n], strikes):
            found[n] = header._replace(field="symbol", rank=_GUESS)
    return found
