"""What the lines around the table say: the spot, the quote time, the expiry or the kind."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .dates import parse_moment
from .headers import sides_in, words
from .numbers import looks_numeric
from .synonyms import OF_EXPIRY

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}"
    rf"|{_MONTH}[ -]\d\d?(?:st|nd|rd|th)?,?[ -]+'?\d{{2,4}}"
    rf"|\d\d?[- ]?{_MONTH}[- ,]*\d{{2,4}}|\d{{4}}年\d\d?月\d\d?日"
)
_TIME = (
    r"(?:[ T,@]|at)+\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"
    r"(?:Z| ?[-+]\d\d:?\d\d| ?\(?(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?\)?| (?-i:[A-Z]{1,3}T|UTC)\b)?"
)
_DATE = re.compile(rf"(?<![\d.])(?:{_DAY})(?![\d:])(?:{_TIME})?", re.I | re.A)
_SPOT = re.compile(
    r"\b(?:last|spot|underlying(?: index| value)?)(?: price)?[ :=|]+"
    r"(?:(?-i:[A-Z]+) )?\$?(\d[\d.,]*\d)(?![\d/:-]| ?[a-z]{3} ?\d)",
    re.I | re.A,
)
_OF_EXPIRY = re.compile(OF_EXPIRY, re.I)
_OF_THE_FILE = re.compile(r"generated|exported|printed|created|saved|report", re.I)
_OF_QUOTES = re.compile(r"\bas o[fn]\b|quote|updated|trad(?:e|ing) da|stand\b|交易日", re.I)
# A sentence whose date was split at its comma, so that its year may stand under the strikes.
CUT_AT_A_DATE = re.compile(
    rf"(?:{_OF_QUOTES.pattern}|{_OF_THE_FILE.pattern}).*\b{_MONTH} \d\d?$", re.I
)
_IN_HEADING = {
    "forward": re.compile(r"\b(?:I?Fwd|Forward)[ :=|]+(\d[\d.,]*)", re.I),
    "rate": re.compile(r"(?:\b(?-i:R)|\bRate)[ :=|]+(-?[\d.,]*\d ?%?)", re.I),
}
# Eight digits, or six after a word that says they are a date.
_COMPACT = re.compile(
    r"(?:(date|exp)[a-z]*_?|(?<!\d)(?=\d{8}))(19|20)?(\d\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)", re.I
)


def _line(cells: Sequence[str | None]) -> str:
    text = "|".join(cell.strip() for cell in cells if cell and cell.strip())[:1000]
    # A date such as Jan 5, 2026 was split at its comma.
    return re.sub(rf"({_MONTH} \d\d?)\|(\d{{4}})", r"\1, \2", text, flags=re.I)


def _dates(line: str) -> Iterable[tuple[str, str]]:
    """Each date in a line, after the text that leads up to it."""
    end = 0
    for match in _DATE.finditer(line):
        if parse_moment(match[0]) or parse_moment(match[0], days_first=True):
            yield line[end : match.start()], match[0]
            end = match.end()


def section_facts(cells: Sequence[str | None]) -> dict[str, str]:
    """The expiry, the quote date or the kind that a line between blocks of rows announces."""
    line, facts = _line(cells), {}
    for label, date in _dates(line):
        if _OF_EXPIRY.search(label) or not (_OF_QUOTES.search(label) or _OF_THE_FILE.search(label)):
            facts["expiry"] = date
        elif _OF_QUOTES.search(label):
            facts["date"] = date
    sides = set(sides_in(line))
    return facts | ({"kind": sides.pop()} if len(sides) == 1 and len(words(line)) < 9 else {})


def title_facts(rows: Sequence[Sequence[str]], in_blocks: bool) -> dict[str, str]:
    """If later blocks have their expiry above them and the first has not, its line is a title."""
    facts: dict[str, str] = {}
    rows = [cells for cells in rows if any(cells)]
    if in_blocks and rows and "expiry" in (last := section_facts(rows[-1])):
        facts, rows = last, rows[:-1]
    for above, cells in zip([[], *rows], rows, strict=False):
        line = _line(cells)
        for name, cell in zip(above, cells, strict=False):
            if words(name) in (["last"], ["spot"]) and looks_numeric(cell):
                facts.setdefault("spot", cell)  # a small table of the underlying's own quote
        for label, date in _dates(line):
            if _OF_EXPIRY.search(label):
                facts["expiry"] = date
            elif not _OF_THE_FILE.search(label):  # when it was saved says nothing of its quotes
                facts.setdefault("date", date)
        if spot := _SPOT.search(line):
            facts.setdefault("spot", spot[1])
        elif len(cells) > 1 and re.fullmatch(r"\S+ \(.+\)", cells[0]) and looks_numeric(cells[1]):
            facts.setdefault("spot", cells[1])  # a ticker, its name in brackets, and its level
        if line and (kind := section_facts(cells).get("kind")):
            facts["kind"] = kind
    return facts


def heading_levels(cells: Sequence[str | None]) -> dict[str, str]:
    """The forward and the rate in a block's heading, as in "20-Mar-26 (74d); R 4.5; IFwd 101.2"."""
    line = _line(cells)
    found = {name: pattern.search(line) for name, pattern in _IN_HEADING.items()}
    return {name: match[1] for name, match in found.items() if match}


def name_facts(source: Any) -> dict[str, str]:
    """The dates in a file's name that are spelled beyond doubt.

    A lone one with no label is `name`, which may be the quote date or the expiry.
    """
    if not isinstance(source, str | Path):
        return {}
    name = _COMPACT.sub(_dashed, Path(source).name.partition(".")[0]).replace("_", " ")
    found = {
        date: label
        for label, date in _dates(name)
        if re.search(r"[A-Za-z]|^\d{4}", date) and ":" not in date
    }
    if len(found) == 2 and all(moments := [parse_moment(date) for date in found]):
        _, dates = zip(*sorted(zip(moments, found, strict=True)), strict=True)
        labelled = re.search(r"(?i)exp|mat|strike", found[dates[1]])
        return {"name_date": dates[0], "name_expiry": dates[1]} if labelled else {}
    if len(found) != 1:
        return {}
    ((date, label),) = found.items()
    return {"name_expiry" if re.search(r"(?i)(exp\w*|matur\w*)\W*$", label) else "name": date}


def _dashed(match: re.Match[str]) -> str:
    return f"{match[1] or ''} {match[2] or '20'}{match[3]}-{match[4]}-{match[5]} "
