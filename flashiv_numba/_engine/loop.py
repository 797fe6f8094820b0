"""The inner loop of every ufunc: it shares rows among threads, and answers Ctrl-C."""

import sys

import numba
import numpy as np
from numba import types

from .._math.jit import kernel, subroutine
from .._math.memory import address, stack_reals, words_at
from . import tally
from .driver import APART, BLOCK, CROSSED, INPUTS, PLAN_SIZE, overlap, run_rows
from .linkage import call_at, external
from .pipeline import LANES

# A job is the state of one call, in these words and then a tally. Its address is the first operand.
DONE, NEWS, STOPPED, POLLED, POLL_ROWS, THREADS, SHARED_AT, SETTINGS_AT, TALLY = range(9)
WITH_JOB = PLAN_SIZE  # the word after a plan: public ufuncs have no job
_PIECES = 4  # to a thread, dealt in turn, since the rows of a sorted chain differ in cost

_clear_flags = types.ExternalFunction("feclearexcept", types.intc(types.intc))
_ALL_FLAGS = 0x1F if sys.platform == "win32" else 0x3F
_lock = external("PyGILState_Ensure", 0, types.intc)
_unlock = types.ExternalFunction("PyGILState_Release", types.void(types.intc))
_check_signals = external("PyErr_CheckSignals", 0, types.intc)


class Job:
    def __init__(self) -> None:
        self.words = np.zeros(TALLY + tally.SIZE, np.int64)
        self.tally = self.words[TALLY:].view(np.float64)
        self.operand = np.array(self.words.ctypes.data, np.int64)


def _shared(
    plan_at: int, starts: int, strides: int, job_at: int, staged: int, start: int, stop: int
) -> None:
    job = words_at(job_at, TALLY)
    count, settings, offset = job[THREADS], job[SETTINGS_AT], job[DONE]
    cells = stack_reals(count * tally.SIZE)
    for n in range(len(cells)):
        cells[n] = 0.0
    tallies, pieces = address(cells), count * _PIECES
    block = words_at(plan_at, PLAN_SIZE)[BLOCK]
    unit = block if stop - start >= 4 * pieces * block else LANES
    units = (stop - start + unit - 1) // unit
    for task in numba.prange(count):
        own = tallies + 8 * tally.SIZE * np.int64(task)
        for piece in range(np.int64(task), pieces, count):
            first = start + units * piece // pieces * unit
            last = min(stop, start + units * (piece + 1) // pieces * unit)
            run_rows(plan_at, starts, strides, settings, staged, first, last, own, offset)
    for n in range(count):
        job[NEWS] |= tally.merge(job_at + 8 * TALLY, tallies + 8 * tally.SIZE * n)


shared = subroutine(_shared, parallel=True)


@kernel
def _interrupted() -> bool:
    """Run Python's signal handlers. NumPy raises what they leave pending."""
    state = _lock()
    raised = _check_signals()
    _unlock(state)
    return raised != 0


@subroutine
def loop(starts: int, sizes: int, strides: int, plan_at: int) -> None:
    plan, rows, job_at = words_at(plan_at, PLAN_SIZE + 1), words_at(sizes, 1)[0], 0
    if plan[WITH_JOB]:
        job_at = words_at(words_at(starts, 1)[0], 1)[0]
        starts, strides = starts + 8, strides + 8
    count = plan[INPUTS] + 1
    lie = overlap(plan, words_at(starts, count), words_at(strides, count), rows)
    staged, start = np.int64(lie != APART), 0
    if job_at == 0:
        step = 1 if lie == CROSSED else max(rows, 1)  # as in `accumulate`: a row needs the last
        for start in range(0, rows, step):
            run_rows(plan_at, starts, strides, 0, staged, start, start + step, 0, 0)
    else:
        job, counts = words_at(job_at, TALLY), job_at + 8 * TALLY
        while start < rows and not job[STOPPED]:
            stop = min(rows, start + job[POLL_ROWS]) if job[POLL_ROWS] else rows
            # NumPy copies a crossed input, unless it lies ahead of the output. Then order matters.
            if job[THREADS] > 1 and lie != CROSSED and stop - start > LANES:
                call_at(job[SHARED_AT], (plan_at, starts, strides, job_at, staged, start, stop))
            else:
                job[NEWS] |= run_rows(
                    plan_at,
                    starts,
                    strides,
                    job[SETTINGS_AT],
                    staged,
                    start,
                    stop,
                    counts,
                    job[DONE],
                )
            job[POLLED] += stop - start
            if 0 < job[POLL_ROWS] <= job[POLLED]:
                job[POLLED], job[STOPPED] = 0, _interrupted()
            start = stop
        job[DONE] += rows
    # Branch-free code computes sides that it discards, and NumPy would warn of their overflows.
    _clear_flags(_ALL_FLAGS)
