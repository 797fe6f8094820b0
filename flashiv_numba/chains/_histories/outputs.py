"""Where a history's results go: the parts of a data set, or one file in the input's order.

A part's Parquet metadata says what it was made from, so the data set is its own record of progress.
"""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import polars as pl

from .._output import is_parquet, replacing, separator, write_text
from .._solve import IF_PRESENT
from . import scratch
from .solving import Job, Outcome, results
from .splitting import ORDER, ROW_BITS, label

_MARK = "flashiv-numba"
Record = dict[str, Any]  # `recipe`, `key`, `sources` and `outcome`


def part_path(folder: Path, key: int) -> Path:
    return folder / f"flashiv-{label(key)}.parquet"


def records(folder: Path) -> dict[Path, Record]:
    """Of the parts that are ours, and are where we put them."""
    found = {}
    for path in folder.glob("flashiv-*.parquet"):
        try:
            record = json.loads(pl.read_parquet_metadata(path)[_MARK])
            if path == part_path(folder, record["key"]):
                found[path] = record
        except (OSError, KeyError, TypeError, ValueError, pl.exceptions.PolarsError):
            continue
    return found


def write_part(files: list[str], job: Job, place: Path, folder: Path, record: Record) -> Outcome:
    outcome, drafts = Outcome({}, [], []), scratch.fresh(place)
    paths, last = list[str](), None
    for table in results(files, job, outcome):
        if last is not None:  # only one batch is held
            paths.append(str(drafts / str(len(paths))))
            with scratch.writing(place):
                last.write_ipc(paths[-1])
        last = table.drop(ORDER, strict=False)
    if last is not None:
        whole = pl.concat([scratch.scan(paths), last.lazy()]) if paths else last.lazy()
        metadata = {_MARK: json.dumps(record | {"outcome": outcome})}
        with scratch.writing(folder):
            whole.sink_parquet(drafts / "part", metadata=metadata)
            os.replace(drafts / "part", part_path(folder, record["key"]))
    shutil.rmtree(drafts)
    return outcome


def write_pieces(
    files: list[str], job: Job, place: Path
) -> tuple[Outcome, dict[int, list[str]], set[str]]:
    """Deal the results back to the pieces that their rows came from. Also the columns in use."""
    outcome, used = Outcome({}, [], []), set[str]()
    found: dict[int, list[str]] = {}
    for table in results(files, job, outcome):
        used |= {
            name
            for name in table.columns
            if name not in IF_PRESENT or table[name].count() or job.tenors
        }
        piece = pl.lit(0) if job.tenors else pl.col(ORDER) // (1 << ROW_BITS)
        for key, paths in scratch.scatter(
            table.with_columns(piece.alias(scratch.KEY)), place
        ).items():
            found.setdefault(key, []).extend(paths)
    return outcome, found, used


def order_piece(files: list[str], used: set[str], first: bool, place: Path, target: Path) -> str:
    table, path = scratch.gather(files), scratch.fresh(place) / "piece"
    if ORDER not in table.columns:
        table = table.sort("quote_time", "underlying", maintain_order=True)
    elif not table[ORDER].is_sorted():
        table = table.sort(ORDER)
    table = table.select(name for name in table.columns if name in used - {ORDER})
    with scratch.writing(place), path.open("wb") as stream:
        if is_parquet(target):
            table.write_ipc(stream, compression="lz4")
        else:
            write_text(table, stream, separator(target), header=first)
    return str(path)


def join_pieces(paths: list[str], place: Path, target: Path) -> None:
    draft = scratch.fresh(place) / "whole"
    with scratch.writing(place):
        if is_parquet(target):
            pl.scan_ipc(paths, glob=False, hive_partitioning=False).sink_parquet(draft)
        else:
            with draft.open("wb") as whole:
                for path in paths:
                    with open(path, "rb") as piece:
                        shutil.copyfileobj(piece, whole, 1 << 22)
        if not target.exists():
            os.replace(draft, target)
            return
    with replacing(target) as stream, draft.open("rb") as whole:
        shutil.copyfileobj(whole, stream, 1 << 22)
