"""A ufunc's interface from Numba's `@vectorize`, for when NumPy's C API cannot be reached."""

import ctypes
from typing import Any

import numba
import numpy as np

from .._math.jit import subroutine
from .._math.linkage import call_at
from .._math.memory import address, bytes_at, reals_at, stack_words, words_at
from .._runtime import code
from .._runtime.layout import Job, Plan
from .._runtime.owners import keep


@subroutine
def _one_row(loop_at: int, plan_at: int, job: int, which: int, row: Any) -> float:
    """One result of one row, through the same loop."""
    plan = words_at(plan_at, Plan.SIZE)
    skip, floats = plan[Plan.WITH_JOB], plan[Plan.INPUTS] + plan[Plan.OUTPUTS]
    count = floats + 3  # with the job, the status, and the number of rows
    cells, starts, strides = stack_words(count), stack_words(count), stack_words(count)
    for n in range(count):
        starts[n], strides[n] = address(cells) + 8 * n, 0
    cells[0], cells[-1] = job, 1
    for n in range(len(row)):
        if n == plan[Plan.KIND]:
            bytes_at(starts[1 + n], 1)[0] = row[n]
        else:
            reals_at(starts[1 + n], 1)[0] = row[n]
    lists = address(starts) + 8 * (1 - skip), starts[-1], address(strides)
    call_at(loop_at, (*lists, plan_at))
    result = starts[1 + plan[Plan.INPUTS] + which]
    return reals_at(result, 1)[0] if which < plan[Plan.OUTPUTS] else bytes_at(result, 1)[0]


def vectorised(plan: Any, loops: list[str], gives: str, name: str, doc: str) -> Any:
    """It goes a row and a result at a time."""
    code.link_all("loop")
    own = ["job", "which"] * int(plan[Plan.WITH_JOB])
    row = [f"a{n}" for n in range(plan[Plan.INPUTS])]
    fixed = f"{code.address('loop')}, {plan.ctypes.data}, {', '.join(own) or '0, 0'}"
    source = (
        f"lambda {', '.join(own + row)}: run({fixed}, ({', '.join(f'1.0 * {a}' for a in row)}))"
    )
    function = eval(source, {"run": _one_row, "__name__": __name__})
    function.__name__, function.__qualname__, function.__doc__ = name, name, doc
    takes = loops[-1][:1] * bool(own) + loops[-1]
    signature = numba.float64(*(numba.from_dtype(np.dtype(letter)) for letter in takes))
    ufunc = keep("vectorised ufuncs", numba.vectorize([signature])(function)).ufunc

    def call(job: Any, *inputs: Any, out: Any = (None,), order: str = "C") -> Any:
        unseen = np.zeros(Job.SIZE, np.int64)  # a job with these settings, whose tally is dropped
        unseen[Job.SETTINGS_AT] = (ctypes.c_int64 * Job.SIZE).from_address(int(job))[
            Job.SETTINGS_AT
        ]
        rest = [
            ufunc(np.int64(unseen.ctypes.data), n, *inputs, order=order).astype(letter)
            for n, letter in enumerate(gives[1:], 1)
        ]
        first = ufunc(job, 0, *inputs, out=out[0], order=order)
        return (first, *rest) if rest else first

    return call if own else ufunc
