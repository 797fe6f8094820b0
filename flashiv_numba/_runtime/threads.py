"""How many threads a call may use. Where safety cannot be shown, the answer is one.

GNU OpenMP kills or hangs a forked child whose parent had used it, and Numba's workqueue layer
aborts when two threads enter it at once.
"""

import os
import sys
import threading
from functools import cache
from pathlib import Path

from . import code, machine
from .owners import once

_FORKED_WITHOUT_EXEC = 0x40  # among the flags that Linux keeps for a process
# Importing Numba for its threads takes as long as this much work, in grains, saves on two.
_GRAINS_THAT_REPAY = 4000
_grains_done_alone = 0


def _layer() -> str | None:
    """Numba's threading layer, if anything has started it."""
    try:
        return str(sys.modules["numba"].threading_layer())
    except (KeyError, AttributeError, ValueError):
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


@once
def _usable(process: int) -> bool:
    """Start the layer, unless this process may have inherited a pool whose threads are gone."""
    if process != _IMPORTED_IN or _maybe_forked():
        started = _STARTED_BEFORE_IMPORT if process == _IMPORTED_IN else _layer() is not None
        if started or "libgomp" in (_own("maps") or ""):
            return False
    import numba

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


def shared_name() -> str:
    """This alone of the compiled functions is tied to a version of Numba, whose pool it calls."""
    import numba

    return f"shared.{numba.__version__}"


@cache
def _has_cores() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return os.environ.get("NUMBA_NUM_THREADS", str(cores)) != "1"


def _repays(grains: int) -> bool:
    """Whether threads are at hand, or the work so far is worth the wait for them."""
    global _grains_done_alone
    if not _has_cores():
        return False
    _grains_done_alone += grains
    at_hand = "numba" in sys.modules and code.is_ready(shared_name())
    return at_hand or _grains_done_alone > _GRAINS_THAT_REPAY


def shares(rows: int, threads: int | None, grain: int) -> int:
    """How many threads to use. By default each gets at least `grain` rows."""
    most = rows // grain if threads is None else min(threads, rows // min(grain, 128))
    if most < 2 or (threads is None and not _repays(most)) or not _usable(os.getpid()):
        return 1
    if _layer() == "workqueue" and not _alone():
        return 1
    numba = sys.modules["numba"]
    limit = numba.get_num_threads() if threads is None else numba.config.NUMBA_NUM_THREADS
    return int(min(most, limit))


@once
def shared_address() -> int:
    """Only once `shares` has started the layer, to which this code is linked."""
    from numba import _helperlib

    for name, place in _helperlib.c_helpers.items():
        machine.llvm().add_symbol(f"numba_{name}", place)
    return code.address(shared_name())
