"""Invert an option-chain file: CSV, TSV, JSON, xlsx or Parquet, packed or not."""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

# (flag, its type, what it settles). Each is an option of `chains.read`.
_READING: tuple[tuple[str, Any, str], ...] = (
    ("--date", str, "when the quotes were taken, such as 2026-01-05 or '2026-01-05 15:30'"),
    ("--expiry", str, "a date, or a length of time such as 30d or 0.25y"),
    ("--spot", float, "the underlying's price"),
    ("--forward", float, "the forward, for every expiry"),
    ("--rate", float, "a decimal, continuously compounded"),
    ("--dividend-yield", float, "a decimal, for forwards from the spot"),
    ("--kind", str, "call or put, if the file holds only one and does not say"),
    ("--price", str, "mid, last or mark; by default the first of mark, mid and last in the file"),
    ("--price-unit", str, "cash, or coin for fractions of the underlying"),
    ("--strike-scale", float, "multiplies the file's strikes: 0.001 if they are in thousandths"),
    ("--price-scale", float, "multiplies the file's prices: 0.01 if they are for 100 shares"),
    ("--dividends", str, "a file of ex-dates and amounts; or implied, the default; or none"),
    ("--rates", str, "a file with a curve of rates, such as the US Treasury's"),
    ("--expiry-unit", str, "days or years, for an expiry that is a bare number"),
    ("--expiry-time", str, "the time of day of expiry; by default the venue's, or 16:00"),
    ("--timezone", str, "of times that name none, such as Europe/Berlin or UTC+8"),
    ("--date-order", str, "dmy or mdy, for dates such as 01/02/2026"),
    ("--decimal", str, "the decimal mark, . or ,"),
    ("--encoding", str, "of text that is not Unicode, such as cp1251"),
    ("--sheet", str, "the worksheet to read"),
)


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not header:
        raise argparse.ArgumentTypeError(f"expected NAME=HEADER, such as strike=K, not {text!r}")
    return name.strip().lower().replace("-", "_"), header


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="-", help="standard input if - or left out")
    parser.add_argument("-o", "--output", help="a .csv, .tsv or .parquet file to write")
    parser.add_argument("--plot", metavar="IMAGE", help="draw the smiles to a .png, .svg or .pdf")
    parser.add_argument(
        "--greeks", action="store_true", help="add greeks in the forward, and spot delta and gamma"
    )
    reading = parser.add_argument_group("what the file leaves open")
    for flag, kind, meaning in _READING:
        reading.add_argument(flag, type=kind, help=meaning)
    reading.add_argument(
        "--exercise",
        action="append",
        metavar="[ROOT=]STYLE",
        help="european or american, for all or for one root; by default auto; may be repeated",
    )
    reading.add_argument(
        "--cash-dividend",
        action="append",
        metavar="DATE=AMOUNT",
        help="an ex-date and its amount, for American options; may be repeated",
    )
    reading.add_argument(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help="which column holds what, such as strike=K or call_bid=#3; may be repeated",
    )


def _same_file(path: str, other: str) -> bool:
    if other == "-":
        try:
            return Path(path).is_file() and os.path.samestat(
                os.stat(path), os.fstat(sys.stdin.fileno())
            )
        except (OSError, ValueError):
            return False
    if os.path.exists(path) and os.path.exists(other):
        return os.path.samefile(path, other)
    return Path(path).resolve() == Path(other).resolve()


def _check_targets(given: argparse.Namespace) -> None:
    """Refuse a bad target before the work, not after it."""
    from ..chains._output import check_format
    from ..chains._plot import image_format

    for target, check in (given.output, check_format), (given.plot, image_format):
        if target is not None:
            if _same_file(target, given.file):
                raise ValueError(f"{target} is the input, and will not be overwritten")
            check(target)
            if not Path(target).parent.is_dir():
                raise ValueError(f"cannot write {target}: its folder does not exist")


def run(given: argparse.Namespace) -> None:
    from .. import chains
    from ..chains._market.forwards import imply
    from ..chains._messages import held
    from ..chains._read import read_and_group
    from ..chains._reading.options import Options
    from . import summary, terminal

    if given.file == "-" and sys.stdin.isatty():
        raise ValueError("name a file, or pipe one in")
    given.output = None if given.output == "-" else given.output
    _check_targets(given)
    names = (flag[2:].replace("-", "_") for flag, _, _ in _READING)
    options = {name: getattr(given, name) for name in (*names, "exercise", "cash_dividend")}
    with held() as notes, terminal.Progress() as progress:
        progress.step("reading", 0)
        quotes, groups = read_and_group(given.file, Options(columns=dict(given.column), **options))
        progress.step("implying forwards", 35)
        quotes = imply(quotes, groups)
        forwards, start = summary.forwards(quotes[groups.first]), time.perf_counter()
        progress.step("solving", 50, quotes.height, until=60)
        solved = chains.solve(quotes, greeks=given.greeks, advance=progress.advance)
        seconds = time.perf_counter() - start
        del quotes, groups
        if given.plot:
            progress.step("drawing", 60)
            chains.plot(solved, given.plot)
        progress.step("writing", 65, solved.height)
        if given.output:
            chains.write(solved, given.output, advance=progress.advance)
        elif not sys.stdout.isatty():
            terminal.write_csv(solved, progress.advance)
    if not given.output and sys.stdout.isatty():
        terminal.show_table(solved)
    print(*summary.lines(notes, forwards, solved, seconds), sep="\n", file=sys.stderr)
