"""The flags that `flashiv chain` and `flashiv surface` share."""

import argparse
import os
import sys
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


def configure(parser: argparse.ArgumentParser, picture: str) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="files, folders or patterns; standard input if - or left out",
    )
    parser.add_argument(
        "-o", "--output", help="a .csv, .tsv or .parquet file to write, or FOLDER/ for a data set"
    )
    parser.add_argument("--plot", metavar="IMAGE", help=f"draw {picture} to a .png, .svg or .pdf")
    many = parser.add_argument_group("for many files, or a large one")
    many.add_argument("--jobs", type=int, metavar="N", help="local workers; by default one a core")
    many.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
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


def options(given: argparse.Namespace) -> Any:
    from ..chains._reading.options import Options

    names = *(flag[2:].replace("-", "_") for flag, _, _ in _READING), "exercise", "cash_dividend"
    return Options(columns=dict(given.column), **{name: getattr(given, name) for name in names})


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


def check(given: argparse.Namespace) -> None:
    """Refuse a bad target before the work, not after it."""
    from ..chains._output import check_format, is_folder
    from ..chains._plot import image_format

    given.files = given.files or ["-"]
    given.output = None if given.output == "-" else given.output
    if given.files == ["-"] and sys.stdin.isatty():
        raise ValueError("name a file, or pipe one in")
    inputs = [name for name in (*given.files, given.dividends, given.rates) if name]
    saved = getattr(given, "save", None)
    for target, fits in (given.output, check_format), (given.plot, image_format), (saved, str):
        if target is None or (target is given.output and is_folder(target)):
            continue
        if any(_same_file(target, name) for name in inputs):
            raise ValueError(f"{target} is the input, and will not be overwritten")
        fits(target)
        if not Path(target).parent.is_dir():
            raise ValueError(f"cannot write {target}: its folder does not exist")
