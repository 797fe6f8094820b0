"""Compile ahead of time, and report the vector width, threads and cache folder."""

import argparse
import time

import numba
from numba.core.registry import cpu_target

from .._calls import door, kinds
from .._calls.call import ROUTINES
from .._engine import cache, threads
from .._models import american
from .._solvers import SOLVERS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        action="append",
        choices=[*SOLVERS, "all"],
        help="a solver to compile besides auto; may be repeated",
    )


def _vectors() -> str:
    triple, cpu, listed = cpu_target.target_context.codegen().magic_tuple()
    features = set(listed.split(","))
    bits = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
    slow = "x86" in triple and "+fma" not in features
    return f"{bits} bits, {bits // 64} doubles ({cpu}{', with FMA emulated, which is slow' * slow})"


def run(given: argparse.Namespace) -> None:
    start = time.perf_counter()
    methods = {"auto", *(given.method or ())}
    for name, routine in ROUTINES.items():
        method = name.split(".")[2:]
        if not method or "all" in methods or method[0] in methods:
            _ = routine.ufuncs, routine.pipeline.by_row and routine.row
    kinds.word_reader()
    american.bounds_reader()
    door.definition()
    count = numba.get_num_threads()  # this starts the threading layer
    threads.shared_address()
    folders = ", ".join(sorted(map(str, cache.FOLDERS_IN_USE)))
    print(f"vector width: {_vectors()}")
    print(f"threads:      {count} ({numba.threading_layer()})")
    print(f"cache folder: {folders or 'none'}")
    print(f"ready in {time.perf_counter() - start:.1f} s")
    if not folders:
        raise ValueError("no cache folder is writable, so nothing was kept: set NUMBA_CACHE_DIR")
