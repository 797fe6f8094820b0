"""`prange` over blocks, where it gains and where it cannot kill the process.

Numba's GNU OpenMP layer terminates a forked child that uses it, and its workqueue layer aborts when
two threads enter at once. In both cases the work stays on the calling thread.
"""

import multiprocessing
import operator
import os
import threading
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from .cache import compile_cached
from .codegen import BLOCK
from .driver import TALLY_SIZE, run_rows

ROWS_PER_THREAD = 16_384  # by default; with fewer, waking a thread can cost more than it saves


def _layer() -> str | None:
    """Numba's threading layer, if anything has started it."""
    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


def _note_fork() -> None:
    global _inherited
    _inherited = _layer() is not None


# A child may be the first to import this module, after its parent has started the layer.
_inherited = multiprocessing.parent_process() is not None and _layer() is not None
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def check(threads: Any) -> int:
    try:
        count = operator.index(threads)
    except TypeError:
        count = 0
    if count < 1 or isinstance(threads, bool):
        raise ValueError(f"threads must be None or a whole number from 1 up, not {threads!r}")
    return count


def shares(rows: int, threads: int | None) -> int:
    """How many threads to use for this many rows."""
    most = rows // ROWS_PER_THREAD if threads is None else min(threads, rows // BLOCK)
    if most < 2 or _inherited or numba.config.NUMBA_NUM_THREADS < 2:
        return 1
    available = numba.get_num_threads()  # this starts the layer
    if _layer() == "workqueue" and threading.active_count() > 1:
        return 1
    return int(min(most, available if threads is None else numba.config.NUMBA_NUM_THREADS))


@cache
def parallel() -> Any:
    def run(plan: int, rows: int, count: int, tallies: int) -> None:
        blocks = (rows + BLOCK - 1) // BLOCK
        for task in numba.prange(count):
            share = np.int64(task)
            start = blocks * share // count * BLOCK
            stop = min(rows, blocks * (share + 1) // count * BLOCK)
            run_rows(plan, start, stop, (tallies + 8 * TALLY_SIZE * share) * (tallies != 0))

    return compile_cached(run, "parallel", (types.int64,) * 4, nogil=True, parallel=True)


def run_shared(plan: Any, rows: int, count: int, tallied: bool) -> Any:
    """Run a plan on `count` threads, and return a tally from each, in row order."""
    tallies = np.zeros((count, TALLY_SIZE))
    run, before = parallel(), numba.get_num_threads()
    if count > before:
        numba.set_num_threads(count)
    try:
        run(plan.ctypes.data, rows, count, tallies.ctypes.data if tallied else 0)
    finally:
        if count > before:
            numba.set_num_threads(before)
    return tallies
