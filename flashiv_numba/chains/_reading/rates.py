"""A file's curve of rates: rows of a term and a rate, or a row a date and a column a term."""

import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._messages import ChainError, note, shown, warn
from .fields.numbers import parse_numbers, tidy
from .options import Options
from .tables import Table, first_match, name_of

_TERM = re.compile(r"(?:dgs|bc|sven[yp]y?)?[ _]?(\d+(?:[.,]\d+)?)[ -]?(d|w|m|y|j)[a-z]*", re.I)
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0, "j": 1.0}
_COLUMNS = {
    "term": r"^(term|tenor|maturity|days?|years?|months?|t|dte|laufzeit|期限)\b;days|years|expir",
    "rate": r"^(zero )?(rate|yield|r|zero|zins\w*|taux|利率)\b;rate|yield|value",
    "date": r"^(date|datum|observation date|as of|asof|日期)$;^(?!.*(matur|expir)).*date",
}
_OLDEST = 10  # days: an older curve gets a warning


class Curves(NamedTuple):
    days: Any  # since 1970, ascending, or None for one curve that has no date
    points: list[tuple[Any, Any]]  # of each: years, and continuous rates
    reading: str


def _term(text: str) -> float | None:
    text = text.strip().lower()
    if text in ("on", "o/n", "overnight"):
        return 1 / 365
    match = _TERM.fullmatch(text) or re.fullmatch(r"dgs(\d+)()", text)
    return float(match[1].replace(",", ".")) * _YEARS[match[2] or "y"] if match else None


def _columns(row: list[str]) -> dict[Any, int] | None:
    found = {
        name: n for name, names in _COLUMNS.items() if (n := first_match(row, names)) is not None
    }
    if terms := {
        years: n for n, cell in enumerate(row) if (years := _term(re.sub(r"[(%)]", "", cell)))
    }:
        return terms | {name: n for name, n in found.items() if name == "date"}
    return found if {"term", "rate"} <= found.keys() and found["term"] != found["rate"] else None


def _terms(table: Table) -> Any:
    cells, header = tidy(table.cells["term"]), name_of(table.headers[table.columns["term"]])
    years = pl.Series([text and _term(text) for text in cells], dtype=pl.Float64)
    if years.has_nulls():
        bare = parse_numbers(cells.str.replace(",", "."), ".")[0]
        units = [
            size
            for word, size in (("da|dte", 1 / 365), ("month", 1 / 12), ("year|^t$", 1.0))
            if re.search(word, header)
        ]
        # No curve runs past 60 years, and none has fractions of a day.
        units += [1 / 365] * bool((bare > 60).any()) + [1.0] * bool((bare != bare.floor()).any())
        if not units and bare.is_not_null().any():
            raise ChainError(
                "--rates: the terms are bare numbers: write them as 3m or 2y, or head them days "
                "or years"
            )
        years = years.fill_null(bare * (units or [1.0])[0])
    table.refuse("term", ~(years >= 0).fill_null(False), "a term, such as 3m or 2y")
    return years.to_numpy()


def given_rates(given: Options) -> Curves | None:
    if given.rates is None:
        return None
    if given.rate is not None:
        raise ChainError("give --rate or --rates, and not both")
    table = Table(given.rates, "--rates", given, _columns)
    names = ["rate"] if "rate" in table.columns else [n for n in table.columns if n != "date"]
    if names:
        table.drop_remarks(*names)
    if not names or table.lines.is_empty():
        raise ChainError(
            "--rates: found no term and rate, and no columns such as '3 Mo'; the file starts "
            f"{shown(table.start)}"
        )
    wide, rates = (
        "rate" not in table.columns,
        np.array([c.to_numpy() for c in table.numbers(*names)]).T,
    )
    signed = any(table.cells[name].cast(pl.String).str.contains("%").any() for name in names)
    headed = any("percent" in name_of(table.headers[table.columns[name]]) for name in names)
    percent = not signed and (headed or np.nanmax(np.abs(rates)) > 0.3)
    rates, reading = (
        rates / (100 if percent else 1),
        "in percent" if percent or signed else "as decimals",
    )
    if np.nanmax(np.abs(rates)) >= 1:
        raise ChainError("--rates: a rate is 100 % or more: give decimals or percent")
    if wide and percent:
        rates, reading = (
            2 * np.log1p(rates / 2),
            "in percent, compounded half-yearly as the US Treasury's are",
        )
    years = np.broadcast_to(names if wide else _terms(table)[:, None], rates.shape).astype(float)
    dated = "date" in table.columns
    days = (
        table.dates("date", "mdy" if wide else None)
        .cast(pl.Int64)
        .fill_null(strategy="forward")
        .to_numpy()
        if dated
        else np.zeros(len(rates))
    )
    order, points = np.argsort(days, kind="stable"), []
    distinct, starts = np.unique(days[order], return_index=True)
    for rows in np.split(order, starts[1:]):
        known = np.isfinite(rates[rows])
        terms, first = np.unique(years[rows][known], return_index=True)
        if len(terms) < known.sum() and np.ptp(
            rates[rows][known]
            - rates[rows][known][first][np.searchsorted(terms, years[rows][known])]
        ):
            raise ChainError("--rates: one term has two rates: give each curve its date")
        points.append((terms, rates[rows][known][first]))
    return Curves(distinct if dated else None, points, reading)


def with_rates(quotes: pl.DataFrame, curves: Curves) -> pl.DataFrame:
    """Each row's rate is linear in the term, on the last curve that is not after its quote."""
    today, which = (
        quotes["quote_time"].dt.date().cast(pl.Int64).to_numpy(),
        np.zeros(quotes.height, np.intp),
    )
    if curves.days is not None and (len(curves.days) > 1 or np.isfinite(today).any()):
        if not np.isfinite(today).any():
            raise ChainError("--rates has several dates, and the quotes have none: give --date")
        which = np.maximum(np.searchsorted(curves.days, today, "right") - 1, 0)
        if (age := np.nanmax(np.abs(today - curves.days[which]))) > _OLDEST:
            warn(f"the nearest curve of --rates is {age:,.0f} days from the quotes")
    years, rates = quotes["years"].to_numpy(), np.empty(quotes.height)
    for number in np.unique(which):
        rates[which == number] = np.interp(years[which == number], *curves.points[number])
    note(f"rates are from --rates, read {curves.reading}")
    return quotes.with_columns(
        rate=pl.Series(rates).fill_nan(None), discount=pl.lit(None, pl.Float64)
    )
