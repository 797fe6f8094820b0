"""Either command on many files, or on one too large for memory."""

import argparse
import contextlib
import glob
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from .. import chains
from ..chains._histories import convert, outputs
from ..chains._histories.run import Run
from ..chains._market.venues import families
from ..chains._messages import ChainError, held, printable
from ..chains._output import is_folder, is_parquet, separator
from ..chains._reading.formats.source import GZIP, ZSTD
from . import flags, summary, terminal

SOME_SKIPPED = 3  # the exit status
_IN_MEMORY = 1_200_000  # rows, which take about a gigabyte


def is_needed(given: argparse.Namespace) -> bool:
    name, *others = given.files
    if others or (given.output and is_folder(given.output)):
        return True
    if name == "-" or not (path := Path(name)).is_file():
        return Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())
    with path.open("rb") as stream:
        start = stream.read(1 << 18)
    # A packed row takes about ten bytes, and a JSON document may be one long line.
    row = 10 if start.startswith((GZIP, ZSTD, b"PAR1")) else len(start) / (start.count(b"\n") + 1)
    large = path.stat().st_size > _IN_MEMORY * min(max(row, 10), 130)
    return large or given.jobs is not None or given.scheduler is not None


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ModuleNotFoundError:
        raise ChainError(
            '--scheduler needs the extra `dask`: pip install "flashiv-numba[dask]"'
        ) from None
    with distributed.Client(address, set_as_default=False) as client:
        yield client


def _results(target: Any) -> pl.LazyFrame:
    if is_folder(target):
        return pl.scan_parquet(
            sorted(outputs.records(Path(target))), glob=False, hive_partitioning=False
        )
    if is_parquet(target):
        return pl.scan_parquet(target, glob=False)
    texts = "root", "underlying", "symbol", "tenor", "kind", "status", "forward_source", "exercise"
    kinds = dict.fromkeys(texts, pl.String) | {
        "expiry": pl.Date,
        "quote_time": pl.Datetime("us"),
        "extrapolated": pl.Boolean,
    }
    table = pl.scan_csv(target, separator=separator(target), glob=False, infer_schema=False)
    schema: Any = {name: kinds.get(name, pl.Float64) for name in table.collect_schema()}
    return pl.scan_csv(target, separator=separator(target), glob=False, schema=schema)


def draw_smiles(solved: pl.LazyFrame, path: str) -> None:
    """Those of the last day's largest underlying."""
    if "quote_time" in solved.collect_schema():
        day = pl.col("quote_time").dt.date()
        solved = solved.filter(
            day.eq_missing(solved.select(day.max()).collect(engine="streaming").item())
        )
    roots = solved.group_by("root").len().collect(engine="streaming").sort("len", "root")
    names = families(roots)
    own = roots["root"].filter(names.eq_missing(names[-1]))
    chains.plot(
        solved.filter(pl.col("root").is_in(own.implode(), nulls_equal=True)).collect(), path
    )


def _lines(state: Run, notes: Any, seconds: float) -> list[str]:
    table = state.table()
    failed = [
        f"{printable(state.sources[n].path)}: {why}" for n, why in sorted(state.failed.items())
    ]
    lines = summary.skipped_lines(failed + [why for _, why in state.skipped])
    if len(state.decisions) > 1:
        layouts = (
            table.drop_nulls("reading")
            .group_by("reading", maintain_order=True)
            .agg(pl.len(), pl.first("source"))
        )
        listed = "; ".join(
            f"{count:,} like {printable(Path(path).name)}"
            for _, count, path in layouts.head(4).rows()
        )
        lines.append(
            f"the files have {layouts.height} layouts, each with its own reading: {listed}"
        )
    lines += summary.note_lines(notes + state.notes, 12)
    statuses = ", ".join(
        f"{count:,} {status}"
        for status, count in table["status"].value_counts().sort("status").rows()
    )
    parts = f"; {state.written:,} part(s) written and {state.kept:,} kept" * bool(
        state.kept or state.written > 1
    )
    lines.append(
        f"{table.height:,} file(s) with {table['rows'].sum():,} rows, in {seconds:.1f} s: "
        f"{statuses}{parts}"
    )
    if state.job.tenors:
        return [*lines, f"{state.counts['surfaces']:,} surface(s)"]
    return lines + [summary.status_line(dict(state.counts.most_common()))] * bool(state.counts)


def run(
    given: argparse.Namespace,
    draw: Callable[[pl.LazyFrame, str], Any],
    surface: bool,
    **options: Any,
) -> int:
    start = time.perf_counter()
    with contextlib.ExitStack() as stack:
        notes, target = stack.enter_context(held()), given.output
        if target is None:
            if given.scheduler:
                raise ChainError("--scheduler needs -o, on storage that the workers share")
            target = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "result.csv"
        job = convert.job_of(flags.options(given), surface, **options)
        with _client(given.scheduler) as client, terminal.Progress() as progress:
            others = given.dividends, given.rates, given.plot
            state = convert.run(given.files, target, job, given.jobs, client, progress.step, others)
        if is_written := state.written + state.kept:
            if given.plot:
                draw(_results(target), given.plot)
            if not given.output and sys.stdout.isatty():
                terminal.show_table(_results(target).head(terminal.TABLE_ROWS).collect())
            elif not given.output:
                with target.open("rb") as result:
                    shutil.copyfileobj(result, sys.stdout.buffer)
    print(*_lines(state, notes, time.perf_counter() - start), sep="\n", file=sys.stderr)
    return SOME_SKIPPED * bool(state.failed or state.skipped) if is_written else 1
