"""Trust a reading only if it obeys the laws. If it does not, look for the one that does."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from logging import INFO
from typing import Any, NamedTuple

import polars as pl

from ._laws import Examination
from ._messages import ChainError, choices_of, printable, release, shown, warn
from ._reading.contents import are_dates
from ._reading.headers import meaning
from ._reading.layout import NO_COLUMN
from ._reading.options import Options
from ._reading.quotes import Reader, Reading, scaled
from ._reading.symbols import KINDS
from ._reading.synonyms import PRICES


class Law(NamedTuple):
    breach: str
    advice: str  # empty if a breach is no reason to stop
    options: str  # if the caller gave one of these, the reading is theirs


_UNITS = "price columns price_unit strike_scale price_scale"
_NAME_PRICE = "name the right price with --column price=HEADER"
_SCALE = f"give the units with --strike-scale X or --price-scale X, or {_NAME_PRICE}"
LAWS = {
    "flat": Law("the prices are all zero or all equal", _NAME_PRICE, "price columns"),
    "twice": Law(
        "contracts appear twice with different prices at one time",
        "name what tells them apart, with --column underlying=HEADER, date=HEADER or expiry=HEADER",
        "columns expiry date kind",
    ),
    "order": Law(
        "calls rise or puts fall with the strike",
        f"name the kinds with --column kind=HEADER, or {_NAME_PRICE}",
        "kind columns price",
    ),
    "slope": Law("put-call parity has a slope that is no discount factor", _SCALE, _UNITS),
    "size": Law(
        "the strikes, the forward and the spot are not of one size",
        "give the true level with --spot or --forward, or the strikes' unit with --strike-scale X",
        "spot forward strike_scale columns",
    ),
    "bounds": Law("most prices lie outside their bounds", _SCALE, f"{_UNITS} spot forward kind"),
    "gap": Law(
        "the stated forward gives calls and puts very different vols",
        f"let parity give it, with --column forward={NO_COLUMN}",
        "forward price columns",
    ),
    "vols": Law(
        "the vols are far from the file's own",
        "give the right time with --date or --expiry, "
        f"or if the file's vols are wrong, --column iv={NO_COLUMN}",
        "date expiry expiry_unit date_order price columns spot forward",
    ),
    "dates": Law(
        "each option has its own date, as if of its last trade",
        "give the time of the quotes with --date, or name its column with --column date=HEADER",
        "date columns",
    ),
    "line": Law("the prices do not belong to one smile", "", ""),
    "wings": Law("the options near the money have no price", "", ""),
}


class Attempt(NamedTuple):
    reading: Reading
    found: Examination
    how: str  # in words, and with its flag if it has one

    @property
    def failures(self) -> list[str]:
        return [name for name in LAWS if self.found.verdicts[name].fails]


def _attempt(reading: Reading, how: str = "") -> Attempt:
    return Attempt(reading, Examination(reading.quotes, reading.own_vols), how)


def _flags(changes: dict[str, Any]) -> str:
    flags = [f"--column {shlex.quote(f'{k}={v}')}" for k, v in changes.get("columns", {}).items()]
    flags += [f"--{k.replace('_', '-')} {v}" for k, v in changes.items() if k != "columns"]
    return printable(" ".join(flags))


def _reread(reader: Reader, given: Options, words: str, **changes: Any) -> Iterator[Attempt]:
    """Nothing, if that would overrule the caller or cannot be read."""
    columns = changes.get("columns", {})
    if any(
        getattr(given, n, None) is not None or n in given.columns
        for n in {*changes, *columns} - {"columns"}
    ):
        return
    try:
        merged: dict[str, Any] = changes | {"columns": {**given.columns, **columns}}
        reading = reader.read(replace(given, **merged))
    except ChainError:
        return
    yield _attempt(reading, f"{words} ({_flags(changes)})")


def _other_units(reader: Reader, given: Options, first: Reading) -> Iterator[Attempt]:
    """The likeliest come first, since they stand for others that give the same vols."""
    small, large = (1e-3, 1e-2, 1e-1, 1e-4), (10, 100, 1000)
    yield from _reread(reader, given, "with prices in coin", price_unit="coin")
    for name, factors in ("strike", small), ("price", small), ("strike", large), ("price", large):
        for factor in () if given.strike_scale or given.price_scale else factors:
            quotes = scaled(first.quotes, *((factor, None) if name == "strike" else (None, factor)))
            how = f"with each {name} times {factor:g} (--{name}-scale {factor:g})"
            yield _attempt(first._replace(quotes=quotes), how)


def _other_prices(reader: Reader, given: Options, first: Reading) -> Iterator[Attempt]:
    for name in "mark", "mid", "last":
        if name != first.price:
            yield from _reread(reader, given, f"with the {name} as the price", price=name)
    for header in first.layout.spare:
        if (found := meaning(header)) and found.field in PRICES[2:] and found.field == first.price:
            yield from _reread(reader, given, "with another price", columns={found.field: header})


def _other_groups(reader: Reader, given: Options, first: Reading) -> Iterator[Attempt]:
    """An unused column with few values may tell underlyings or days apart."""
    for header, cells in list(first.layout.spare.items())[:40]:
        values = set(filter(None, cells))
        whole = not any(value.replace(".", "", 1).isdigit() and "." in value for value in values)
        if values and whole and len(values) <= len(cells) / 4:
            field = "date" if are_dates(cells) else "underlying"
            yield from _reread(reader, given, f"split by {shown(header)}", columns={field: header})


def _other_levels(reader: Reader, given: Options, first: Attempt) -> Iterator[Attempt]:
    if first.found.verdicts["slope"].judged.any():  # parity can take their place
        for name in "forward", "spot":
            if first.reading.quotes[name].is_not_null().any():
                yield from _reread(
                    reader, given, f"without the file's {name}", columns={name: NO_COLUMN}
                )


def _other_kinds(given: Options, first: Reading) -> Iterator[Attempt]:
    if given.kind is None and not any(name.startswith(("call_", "put_")) for name in given.columns):
        kind = pl.col("kind").replace_strict(
            {"call": "put", "put": "call"}, default=None, return_dtype=KINDS
        )
        yield _attempt(
            first._replace(quotes=first.quotes.with_columns(kind)), "with calls and puts exchanged"
        )


def _mends(other: Attempt, first: Attempt, broken: list[str]) -> bool:
    """It must pass, and not by leaving too little to judge."""
    before, after = first.found.verdicts, other.found.verdicts
    if any(LAWS[name].advice or name in broken for name in other.failures):
        return False
    if "slope" in broken and not other.found.has_usual_discounts:
        return False
    return all(
        after[name].broken.sum() <= before[name].broken.sum() / 4
        and (name in ("size", "gap") or after[name].judged.sum() >= before[name].judged.sum() / 2)
        for name in broken
    )


def _same_vols(one: Attempt, other: Attempt) -> bool:
    a, b = (attempt.reading.quotes for attempt in (one, other))
    if a.height != b.height or not a["kind"].equals(b["kind"]):
        return False
    ratio = (a["price"] / a["strike"] / (b["price"] / b["strike"])).fill_nan(None)
    return abs((ratio.median() or 0) - 1) < 0.1  # type: ignore[operator]


def _mended(reader: Reader, given: Options, first: Attempt) -> list[Attempt]:
    """The other readings that pass, one for each set of vols."""
    broken, reading = first.failures, first.reading
    mixed = [name for name in ("twice", "line") if first.found.verdicts[name].broken.any()]
    if mixed and (broken or reading.quotes["root"].is_null().all()):
        groups = [
            a for a in _other_groups(reader, given, reading) if _mends(a, first, broken + mixed)
        ]
        if groups:
            return [min(groups, key=lambda attempt: attempt.found.expiries.height)]
    if "dates" in broken:
        return []
    others: list[Any] = []
    if {"slope", "size", "bounds"} & set(broken):
        others.append(_other_units(reader, given, reading))
    if "order" in broken:
        others.append(_other_kinds(given, reading))
    if {"size", "gap"} & set(broken):
        others.append(_other_levels(reader, given, first))
    if set(broken) - {"twice", "size", "line"}:
        others.append(_other_prices(reader, given, reading))
    passing: list[Attempt] = []
    for family in others:
        for other in family:
            if _mends(other, first, broken) and not any(
                _same_vols(other, seen) for seen in passing
            ):
                passing.append(other)
                if family is others[-1] and other.reading.price != reading.price:
                    break  # the prices have an order of preference
    return passing


def _first_reading(reader: Reader, given: Options) -> Attempt:
    """Where a file leaves a choice open, the laws may close it."""
    try:
        return _attempt(reader.read(given))
    except ChainError as error:
        tried = [
            a
            for choice in choices_of(error)
            for a in _reread(reader, given, "the checks allow only one reading", **choice)
        ]
        passing = [a for a in tried if not any(LAWS[name].advice for name in a.failures)]
        decisive = any("price_unit" in choice for choice in choices_of(error)) or all(
            attempt.found.verdicts["vols"].judged.any() for attempt in passing
        )
        if len(tried) < 2 or len(passing) != 1 or not decisive:
            raise
        passing[0].reading.notes.append((INFO, passing[0].how))
        return passing[0]


def _where(attempt: Attempt, name: str) -> str:
    verdict = attempt.found.verdicts[name]
    row = attempt.found.expiries.row(int(verdict.broken.argmax()), named=True)
    expiry = row["expiry"] or f"{365 * row['years']:g} days"
    first = f"{printable(row['root'] or '')[:20]} {expiry}".strip()
    count = f"{verdict.broken.sum():,} of {verdict.judged.sum():,}"
    return f"{LAWS[name].breach} in {count} expiries, such as {first}"


def _report(attempt: Attempt) -> None:
    for name, verdict in attempt.found.verdicts.items():
        # Thin expiries, conventions of time and stale trades break these here and there.
        excused = name in ("wings", "vols") or (name == "line" and attempt.reading.price == "last")
        if verdict.fails or (verdict.broken.any() and not excused):
            warn(_where(attempt, name))


def checked(reader: Reader, given: Options) -> pl.DataFrame:
    chosen = first = _first_reading(reader, given)
    passing = _mended(reader, given, first)
    binding = [
        name
        for name in first.failures
        if LAWS[name].advice and not any(getattr(given, o) for o in LAWS[name].options.split())
    ]
    if len(passing) == 1:
        chosen = passing[0]
        cause = next(
            n for n in (*first.failures, "twice", "line") if first.found.verdicts[n].broken.any()
        )
        chosen.reading.notes.append(
            (INFO, f"as first read, {LAWS[cause].breach}, so it is read {chosen.how}")
        )
    elif passing and any(LAWS[name].advice for name in first.failures):
        listed = ", or ".join(attempt.how for attempt in passing)
        raise ChainError(
            f"{_where(first, first.failures[0])}. It could be read {listed}: say which"
        )
    elif binding and len(binding) == sum(bool(LAWS[name].advice) for name in first.failures):
        raise ChainError(f"{_where(first, binding[0])}: {LAWS[binding[0]].advice}")
    release(chosen.reading.notes)
    _report(chosen)
    quotes, unit = chosen.reading.quotes, chosen.found.vol_unit
    return quotes.with_columns(file_iv=chosen.reading.own_vols * unit) if unit else quotes
