"""Register the block driver with NumPy, which then does the broadcasting, casting and `out=`."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from .._math.jit import subroutine
from .._math.memory import address, bytes_at, reals_at, stack_words, words_at
from .cache import located
from .driver import INPUTS, KIND, OUTPUTS, PLAN_SIZE, plan_of
from .linkage import c_address, call_at
from .loop import WITH_JOB, loop
from .pipeline import Pipeline

_KEPT: list[Any] = []  # a ufunc owns neither its tables nor its name
_NO_IDENTITY = -1


@cache
def loop_address() -> int:
    return located("loop", c_address(loop))


def _constructor() -> Any:
    """PyUFunc_FromFuncAndData, entry 1 of the C API that NumPy publishes in a capsule."""
    core = np._core if np.__version__ >= "2" else np.core  # type: ignore[attr-defined, unused-ignore]
    pointer, number, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(pointer), ctypes.py_object, text)
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(core.umath._UFUNC_API, None)
    takes = [pointer, pointer, text, *[number] * 4, text, text, number]
    return ctypes.PYFUNCTYPE(ctypes.py_object, *takes)(table[1])


def _register(plan: Any, loops: list[str], gives: str, name: str, doc: str) -> np.ufunc:
    functions = (ctypes.c_void_p * len(loops))(*[loop_address()] * len(loops))
    data = (ctypes.c_void_p * len(loops))(*[plan.ctypes.data] * len(loops))
    codes = bytes(np.dtype(letter).num for takes in loops for letter in takes + gives)
    sizes = len(loops), len(loops[0]), len(gives)
    arguments = functions, data, codes, *sizes, _NO_IDENTITY, name.encode(), doc.encode(), 0
    _KEPT.append(arguments)
    return _constructor()(*arguments)


@subroutine
def _one_row(loop_at: int, plan_at: int, job: int, which: int, row: Any) -> float:
    """One result of one row, through the same loop."""
    plan = words_at(plan_at, PLAN_SIZE + 1)
    skip, floats = plan[WITH_JOB], plan[INPUTS] + plan[OUTPUTS]
    count = floats + 3  # with the job, the status, and the number of rows
    cells, starts, strides = stack_words(count), stack_words(count), stack_words(count)
    for n in range(count):
        starts[n], strides[n] = address(cells) + 8 * n, 0
    cells[0], cells[-1] = job, 1
    for n in range(len(row)):
        if n == plan[KIND]:
            bytes_at(starts[1 + n], 1)[0] = row[n]
        else:
            reals_at(starts[1 + n], 1)[0] = row[n]
    lists = address(starts) + 8 * (1 - skip), starts[-1], address(strides)
    call_at(loop_at, (*lists, plan_at))
    result = starts[1 + plan[INPUTS] + which]
    return reals_at(result, 1)[0] if which < plan[OUTPUTS] else bytes_at(result, 1)[0]


def _vectorised(plan: Any, loops: list[str], gives: str, name: str, doc: str) -> Any:
    """The same interface from Numba's `@vectorize`, which goes a row and a result at a time."""
    own = ["job", "which"] * int(plan[WITH_JOB])
    row = [f"a{n}" for n in range(plan[INPUTS])]
    fixed = f"{loop_address()}, {plan.ctypes.data}, {', '.join(own) or '0, 0'}"
    source = (
        f"lambda {', '.join(own + row)}: run({fixed}, ({', '.join(f'1.0 * {a}' for a in row)}))"
    )
    function = eval(source, {"run": _one_row, "__name__": __name__})
    function.__name__, function.__qualname__, function.__doc__ = name, name, doc
    takes = loops[-1][:1] * bool(own) + loops[-1]
    signature = numba.float64(*(numba.from_dtype(np.dtype(letter)) for letter in takes))
    _KEPT.append(numba.vectorize([signature])(function))
    ufunc = _KEPT[-1].ufunc

    def call(job: Any, *inputs: Any, out: Any = (None,), order: str = "C") -> Any:
        unseen = np.zeros_like(plan, shape=64)  # a job whose tally is dropped
        rest = [
            ufunc(unseen.ctypes.data, n, *inputs, order=order).astype(letter)
            for n, letter in enumerate(gives[1:], 1)
        ]
        first = ufunc(job, 0, *inputs, out=out[0], order=order)
        return (first, *rest) if rest else first

    return call if own else ufunc


def build(
    pipeline: Pipeline, block: int, with_status: bool = False, name: str = "", doc: str = ""
) -> Callable[..., Any]:
    """A ufunc over a block function. One with no name is private, and takes a job first."""
    plan = np.array([block, *plan_of(pipeline, with_status), not name], np.int64)
    _KEPT.append(plan)
    job = "" if name else np.dtype(np.int64).char
    loops = [
        job + "".join(byte if column == "kind" else "d" for column in pipeline.inputs)
        for byte in ("?" if name or pipeline.kind < 0 else "?B")
    ]
    arguments = plan, loops, "d" * len(pipeline.outputs) + "B" * with_status, name or "flashiv", doc
    try:
        return _register(*arguments)
    except (AttributeError, TypeError, ValueError):
        return _vectorised(*arguments)
