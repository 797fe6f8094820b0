"""The inner loop of every ufunc: it hands rows to threads, and answers Ctrl-C."""

import sys

from numba import types

from .._math import libm
from .._math.jit import kernel, subroutine
from .._math.linkage import call_at, external, in_c, locator
from .._math.memory import words_at
from .._math.primitives import select
from .._runtime.layout import FAILED, LANES, Job, Plan
from .driver import APART, CROSSED, overlap, run_rows

_clear_flags = types.ExternalFunction("feclearexcept", types.intc(types.intc))
_ALL_FLAGS = 0x1F if sys.platform == "win32" else 0x3F
_lock = external("PyGILState_Ensure", 0, types.intc)
_unlock = types.ExternalFunction("PyGILState_Release", types.void(types.intc))
_check_signals = external("PyErr_CheckSignals", 0, types.intc)
_no_memory = external("PyErr_NoMemory", 0)
_run_rows_at = locator(in_c(run_rows))


@kernel
def _raises(failed: bool) -> int:
    """Run Python's signal handlers, or report a failure. NumPy raises what is left pending."""
    state = _lock()
    raised = _no_memory() + 1 if failed else _check_signals()
    _unlock(state)
    return select(raised != 0, 1, 0)


@subroutine
def loop(starts: int, sizes: int, strides: int, plan_at: int) -> None:
    plan, rows, job_at = words_at(plan_at, Plan.SIZE), words_at(sizes, 1)[0], 0
    if plan[Plan.WITH_JOB]:
        job_at = words_at(words_at(starts, 1)[0], 1)[0]
        starts, strides = starts + 8, strides + 8
    count, mode = plan[Plan.INPUTS] + 1, libm.mode()
    if mode & libm.FLUSHING:
        libm.set_mode(mode & ~libm.FLUSHING)
    lie = overlap(plan, words_at(starts, count), words_at(strides, count), rows)
    run, staged, start = _run_rows_at(), select(lie != APART, 1, 0), 0
    if job_at == 0:
        step = 1 if lie == CROSSED else rows  # as in `accumulate`: a row needs the last
        while start < rows:
            found = call_at(run, (plan_at, starts, strides, 0, staged, start, start + step, 0, 0))
            start = rows if found == FAILED and _raises(True) else start + step
    else:
        job, counts = words_at(job_at, Job.TALLY), job_at + 8 * Job.TALLY
        while start < rows and not job[Job.STOPPED]:
            poll, settings = job[Job.POLL_ROWS], job[Job.SETTINGS_AT]
            stop = start + poll if 0 < poll < rows - start else rows
            work = plan_at, starts, strides, settings, staged, start, stop, counts, job[Job.DONE]
            # NumPy copies a crossed input, unless it lies ahead of the output. Then order matters.
            if job[Job.THREADS] > 1 and lie != CROSSED and stop - start > LANES:
                found = call_at(job[Job.SHARED_AT], (run, job[Job.THREADS], *work))
            else:
                found = call_at(run, work)
            job[Job.NEWS] |= found
            job[Job.POLLED] += stop - start
            if found == FAILED:
                job[Job.STOPPED] = FAILED
            elif 0 < poll <= job[Job.POLLED]:
                job[Job.POLLED], job[Job.STOPPED] = 0, _raises(False)
            start = stop
        job[Job.DONE] += rows
    if mode & libm.FLUSHING:
        libm.set_mode(mode)
    # Branch-free code computes sides that it discards, and NumPy would warn of their overflows.
    _clear_flags(_ALL_FLAGS)
