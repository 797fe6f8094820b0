"""How many threads a call may use. Where safety cannot be shown, the answer is one.

GNU OpenMP kills or hangs a forked child whose parent had used it, and Numba's workqueue layer
aborts when two threads enter it at once.
"""

import os
import sys
import threading
from functools import cache
from pathlib import Path

import numba

from .cache import located
from .linkage import c_address
from .loop import shared

_FORKED_WITHOUT_EXEC = 0x40  # among the flags that Linux keeps for a process


def _layer() -> str | None:
    """Numba's threading layer, if anything has started it."""
    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


def _own(name: str) -> str | None:
    try:
        return Path(f"/proc/{os.getpid()}/{name}").read_text(errors="replace")
    except OSError:
        return None


def _maybe_forked() -> bool:
    stat = _own("stat")
    if stat is None:
        return hasattr(os, "fork")
    return bool(int(stat.rpartition(")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)


_IMPORTED_IN, _STARTED_BEFORE_IMPORT = os.getpid(), _layer() is not None


@cache
def _usable(process: int) -> bool:
    """Start the layer, unless this process may have inherited a pool whose threads are gone."""
    if process != _IMPORTED_IN or _maybe_forked():
        started = _STARTED_BEFORE_IMPORT if process == _IMPORTED_IN else _layer() is not None
        if started or "libgomp" in (_own("maps") or ""):
            return False
    try:
        numba.get_num_threads()
    except ValueError:  # the layer that was asked for is not installed
        return False
    return True


def _alone() -> bool:
    """Whether no other thread can be in Numba's pool. A native one has a frame while it calls."""
    return (
        threading.get_ident() == threading.main_thread().ident
        and threading.active_count() == 1
        and len(sys._current_frames()) == 1
    )


def shares(rows: int, threads: int | None, grain: int) -> int:
    """How many threads to use. By default each gets at least `grain` rows."""
    most = rows // grain if threads is None else min(threads, rows // min(grain, 128))
    if most < 2 or numba.config.NUMBA_NUM_THREADS < 2 or not _usable(os.getpid()):
        return 1
    if _layer() == "workqueue" and not _alone():
        return 1
    limit = numba.get_num_threads() if threads is None else numba.config.NUMBA_NUM_THREADS
    return int(min(most, limit))


@cache
def shared_address() -> int:
    """Only once `shares` has started the layer, to which this code is linked."""
    return located("shared", c_address(shared))
