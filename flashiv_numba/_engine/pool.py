"""Share the rows of one call among Numba's threads."""

import numba
import numpy as np
from numba import types

from .._math.jit import unique
from .._math.linkage import call_at, external
from .._math.memory import address, stack_reals, stack_words, words_at
from .._runtime.layout import FAILED, LANES, Plan, Tally
from .tally import merge

_PIECES = 4  # to a thread, dealt in turn, since the rows of a sorted chain differ in cost

# The count belongs to the calling thread. It is changed here, where no signal can come between.
_count = external("get_num_threads", 0)  # declared as Numba declares it: C gives an int
_set_count = types.ExternalFunction("set_num_threads", types.void(types.intc))


@numba.njit(parallel=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
@unique
def shared(
    run: int,
    count: int,
    plan_at: int,
    starts: int,
    strides: int,
    settings: int,
    staged: int,
    start: int,
    stop: int,
    tally: int,
    offset: int,
) -> int:
    """`run_rows`, which is at the address `run`, on `count` threads."""
    cells, results = stack_reals(count * Tally.SIZE), stack_words(count)
    for n in range(len(cells)):
        cells[n] = 0.0
    tallies, results_at, pieces = address(cells), address(results), count * _PIECES
    block = words_at(plan_at, Plan.SIZE)[Plan.BLOCK]
    unit = block if stop - start >= 4 * pieces * block else LANES
    units, before = (stop - start + unit - 1) // unit, np.int32(_count())
    _set_count(max(count, before))
    for task in numba.prange(count):
        own, found = tallies + 8 * Tally.SIZE * np.int64(task), 0
        for piece in range(np.int64(task), pieces, count):
            first = start + units * piece // pieces * unit
            last = min(stop, start + units * (piece + 1) // pieces * unit)
            work = plan_at, starts, strides, settings, staged, first, last, own, offset
            found = min(found, call_at(run, work))
        words_at(results_at + 8 * np.int64(task), 1)[0] = found
    _set_count(before)
    news = 0
    for n in range(count):
        news |= FAILED if results[n] else merge(tally, tallies + 8 * Tally.SIZE * n)
    return news
