"""What `flashiv chain` shows a person: progress, a table and a summary."""

import io
import sys
import time
from collections.abc import Callable
from typing import Any

import polars as pl

from .. import black
from ..chains._messages import printable
from ..chains._output import write_text

_TABLE_ROWS, _SUMMARY_ROWS = 400, 40
_FORMATS = {
    "strike": "g",
    "price": ".6g",
    "forward": ".6g",
    "iv": ".2%",
    "iv_bid": ".2%",
    "iv_ask": ".2%",
}


class Progress:
    """A bar on standard error, if that is a terminal."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._per_row = 0.0

    def __enter__(self) -> "Progress":
        if sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task("", total=100)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def step(self, title: str, done: float, rows: int = 1) -> None:
        """Start a step at `done` percent. Its `rows` make up the rest."""
        self._per_row = (100 - done) / rows
        if self._bar:
            self._bar.update(self._task, description=title, completed=done)

    def advance(self, rows: int) -> None:
        if self._bar:
            self._bar.advance(self._task, rows * self._per_row)


def write_csv(solved: pl.DataFrame, advance: Callable[[int], Any]) -> None:
    """Through Python's own stream, so that a closed pipe is a BrokenPipeError."""
    buffer = io.BytesIO()

    def drain(rows: int) -> None:
        rest = memoryview(buffer.getvalue())
        while rest:  # under PYTHONUNBUFFERED the stream is raw, and may take only a part
            rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        buffer.seek(0)
        buffer.truncate()
        advance(rows)

    write_text(solved, buffer, advance=drain)


def _text(name: str, value: Any) -> str:
    if isinstance(value, float):
        return format(value, _FORMATS.get(name, ".4g"))
    return "" if value is None else printable(str(value))


def show_table(solved: pl.DataFrame) -> None:
    from rich.console import Console
    from rich.table import Table

    greeks = [name for name in black.Greeks._fields if name in solved.columns]
    names = [
        "root",
        "expiry",
        "strike",
        "kind",
        "price",
        "iv",
        "iv_bid",
        "iv_ask",
        "status",
        *greeks,
    ]
    names = [name for name in names if solved[name].null_count() < solved.height]
    table = Table(box=None, pad_edge=False)
    for name in names:
        table.add_column(
            name, justify="right" if solved[name].dtype.is_float() else "left", no_wrap=True
        )
    for row in solved.select(names).head(_TABLE_ROWS).iter_rows():
        table.add_row(*map(_text, names, row))
    console = Console(markup=False, emoji=False, highlight=False, width=1000)  # never cut a number
    console.print(table)
    if solved.height > _TABLE_ROWS:
        console.print(
            f"... and {solved.height - _TABLE_ROWS:,} more rows: -o or a pipe gives them all"
        )


def _forward_lines(solved: pl.DataFrame) -> list[str]:
    live = solved.filter(pl.col("years") > 0)
    days = pl.when(pl.col("expiry").is_null()).then((pl.col("years") * 365).round(2)).alias("days")
    groups = live.group_by("root", "expiry", days, "forward_source").agg(
        pl.col("forward", "discount").last()
    )
    lines = ["forwards:"]
    for root, expiry, days, source, forward, discount in (
        groups.sort("root", "expiry", "days").head(_SUMMARY_ROWS).iter_rows()
    ):
        found = (
            "none" if forward is None else f"{forward:>12.4f}  discount {discount:.5f}  {source}"
        )
        lines.append(f"  {_text('root', root)[:12]:6} {expiry or f'{days:g} days'!s:10} {found}")
    if groups.height > _SUMMARY_ROWS:
        counts = groups["forward_source"].value_counts(sort=True).iter_rows()
        listed = ", ".join(f"{count:,} {source or 'none'}" for source, count in counts)
        lines.append(f"  ... {groups.height:,} in all ({listed}): see the column forward_source")
    return lines if groups.height else []


def _solver_speed(solved: pl.DataFrame) -> float:
    """Nanoseconds an option, on one thread, for up to 20,000 of these quotes."""
    rows = solved.head(20_000)
    price, forward, strike, years, discount = (
        rows[name].to_numpy() for name in ("price", "forward", "strike", "years", "discount")
    )
    calls = (rows["kind"] == "call").fill_null(False).to_numpy()
    times = []
    for _ in range(3):
        start = time.perf_counter_ns()
        black.implied_vol(
            price, forward, strike, years, calls, discount, on_error="ignore", threads=1
        )
        times.append(time.perf_counter_ns() - start)
    return min(times) / rows.height


def summary(solved: pl.DataFrame) -> list[str]:
    counts = solved["status"].value_counts().sort("status").iter_rows()
    return [
        *_forward_lines(solved),
        f"{solved.height:,} options: "
        + ", ".join(f"{count:,} {status}" for status, count in counts),
        f"the solver takes {_solver_speed(solved):.0f} ns per option",
    ]
