"""Rows on their way between tasks, in files that Polars' partitioned sinks write."""

import contextlib
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from .._messages import ChainError
from .readings import cause

KEY = "key"
_NAME = ".flashiv-scratch"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        raise ChainError(f"cannot write in {path}: {cause(error)}") from None


@contextlib.contextmanager
def folder_beside(target: Path) -> Iterator[Path]:
    """On the target's disk, which all the workers share. What a killed run left is removed."""
    inside = target.is_dir() and (target.is_mount() or not _can_hold(target.parent))
    root = target / _NAME if inside else target.with_name(f".{target.name}{_NAME}")
    if target.exists() and not (target.is_file() or target.is_dir()):  # a device or a pipe
        root = Path(tempfile.mkdtemp())
    shutil.rmtree(root, ignore_errors=True)
    try:
        yield fresh(root)
    finally:
        shutil.rmtree(root, ignore_errors=True)


def _can_hold(folder: Path) -> bool:
    try:
        fresh(folder).rmdir()
    except ChainError:
        return False
    return True


def fresh(parent: Path) -> Path:
    """A new folder for each attempt at a task, so that one which died leaves nothing in the way."""
    path = parent / f".{secrets.token_hex(8)}"
    with writing(parent):
        path.mkdir(parents=True)
    return path


def scatter(table: pl.DataFrame, scratch: Path) -> dict[int, list[str]]:
    """Write the rows of each KEY apart, and give their files."""
    folder = fresh(scratch)
    with writing(scratch):
        if hasattr(pl, "PartitionBy"):
            target = pl.PartitionBy(folder, key=KEY, include_key=False)
        else:  # its name in older Polars
            target = vars(pl)["PartitionByKey"](folder, by=KEY, include_key=False)
        table.lazy().sink_ipc(target, compression="lz4", mkdir=True)
    return {
        int(part.name.partition("=")[2]): sorted(map(str, part.iterdir()))
        for part in folder.iterdir()
    }


def scan(files: list[str]) -> pl.LazyFrame:
    return pl.concat(
        [pl.scan_ipc(file, glob=False, hive_partitioning=False) for file in files],
        how="diagonal_relaxed",
    )


def gather(files: list[str]) -> pl.DataFrame:
    """Python reads them, since Polars takes longer to plan a scan than to read a small file."""
    return pl.concat(
        [pl.read_ipc(Path(file).read_bytes()) for file in files],
        how="diagonal_relaxed",
        rechunk=True,
    )


def remove(files: list[str]) -> None:
    """With the folder of each, once it is empty."""
    for file in map(Path, files):
        with contextlib.suppress(OSError):
            file.unlink()
            file.parent.rmdir()


def size(files: list[str]) -> int:
    return sum(Path(file).stat().st_size for file in files)
