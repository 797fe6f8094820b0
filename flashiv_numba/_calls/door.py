"""A compiled front door, since in a small call the cost of Python is most of the cost.

It recognises ordinary arguments, then runs one quote through the row function, or passes small
arrays to the ufunc. All else, and every error, it hands to the Python function that it stands for.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from .._engine import loop
from .._engine.cache import located
from .._engine.linkage import c_address, call_at, external
from .._engine.pipeline import Pipeline
from .._engine.tally import MOST_INPUTS, record
from .._math.jit import kernel, subroutine
from .._math.memory import address, reals_at, stack_reals, stack_words, words_at
from ..status import Status
from .arguments import ACTIONS

# Without the GIL nothing would guard a door's job.
AVAILABLE = getattr(sys, "_is_gil_enabled", lambda: True)()
REALS = {float, int, bool} | {np.dtype(letter).type for letter in "bBhHiIlLqQefd"}
KINDS: dict[type, dict[Any, bool]] = {}  # spellings met so far, by type, since 0 == False

# The arguments start with these options.
_ON_ERROR, _RETURN_STATUS, _OUT, _THREADS, _OPTIONS = range(5)
# A door's state is these words. Those from _PYTHON on are the addresses of Python objects.
ROW_AT, UFUNC, UFUNC_WITH_STATUS, _BUSY, _INPUTS, _KIND, _OUTPUTS, _SOLVES, _LIMIT = range(9)
_JOB_AT, _PYTHON, _REPORT, _JOB, _NONE, _TRUE, _FALSE, _ONE, _FLOAT, _ARRAY, _BOOL = range(9, 20)
_REALS, _KINDS, _ACTIONS, _ORDER, _C, _PUT, _CALL, _STATUSES = range(20, 28)
_CELLS = _STATUSES + len(Status)
_SIZE = _CELLS + MOST_INPUTS

# An object's header ends with its type. An array's is followed by the fields of NumPy's stable ABI.
_HEADER = object.__basicsize__
_DATA, _DIMENSIONS, _SHAPE, _DTYPE = 0, 1, 2, 5
_FASTCALL = 0x80

_address_in = external("PyLong_AsVoidPtr", 1)
_as_float = external("PyFloat_AsDouble", 1, types.float64)
_float = types.ExternalFunction("PyFloat_FromDouble", types.int64(types.float64))
_tuple = external("PyTuple_New", 1)
_put = external("PyTuple_SetItem", 3, types.intc)
_look_up = external("PyDict_GetItem", 2)
_in_set = external("PySet_Contains", 2, types.intc)
_in_sequence = external("PySequence_Contains", 2, types.intc)
_call = external("PyObject_Vectorcall", 4)
_failed = external("PyErr_Occurred", 0)
_forget = external("PyErr_Clear", 0, types.void)
_hold = external("Py_IncRef", 1, types.void)
_release = external("Py_DecRef", 1, types.void)


@kernel
def _scan(state: Any, values: Any, cells: Any, operands: Any) -> tuple[float, bool]:
    """At least the rows (-1 for one quote, infinite if anything is unusual), and if they are flat.

    Each scalar goes into its cell, and each array into `operands`.
    """
    longest, product, arrays, flat = 1.0, 1.0, False, True
    for n in range(len(values)):
        value, operands[n] = values[n], 0
        kind = words_at(value + _HEADER - 8, 1)[0]
        if kind == state[_ARRAY]:
            fields = words_at(value + _HEADER, _DTYPE + 1)
            shape = words_at(fields[_SHAPE], fields[_DIMENSIONS] & 0xFFFFFFFF)
            if len(shape) == 0 or (n == state[_KIND] and fields[_DTYPE] != state[_BOOL]):
                return np.inf, flat
            size = 1.0
            for length in shape:
                size *= length
            operands[n], arrays, flat = value, True, flat and len(shape) == 1
            if len(shape) == 1:
                longest = max(longest, size)
            else:
                product *= size
        elif n == state[_KIND]:
            spellings = _look_up(state[_KINDS], kind)
            is_call = _look_up(spellings, value) if spellings else 0
            if is_call == 0:
                return np.inf, flat
            cells[n] = 1.0 if is_call == state[_TRUE] else -1.0
            operands[n] = state[_CALL if is_call == state[_TRUE] else _PUT]
        elif kind == state[_FLOAT] or _in_set(state[_REALS], kind) == 1:
            cells[n] = _as_float(value)
            if cells[n] == -1.0 and _failed():
                return np.inf, flat
        else:
            return np.inf, flat
    return longest * product if arrays else -1.0, flat


@kernel
def _quote(state: Any, cells: Any, table: Any, with_status: bool) -> int:
    inputs, outputs = state[_INPUTS], state[_OUTPUTS]
    call_at(state[ROW_AT], (address(cells),))
    status = words_at(address(cells), len(cells))[inputs + outputs] if state[_SOLVES] else 0
    if state[_SOLVES] and (status or cells[inputs + outputs + 1] != 0.0):
        for n in range(len(table)):
            table[n] = address(cells) + 8 * n
        tally = state[_JOB_AT] + 8 * loop.TALLY
        words_at(state[_JOB_AT], loop.TALLY)[loop.NEWS] = record(tally, table, inputs, 0, 1)
    if outputs + with_status == 1:
        return _float(cells[inputs])
    result = _tuple(outputs + with_status)
    if result:
        for n in range(outputs):
            _put(result, n, _float(cells[inputs + n]))
        if with_status:
            _hold(state[_STATUSES + status])
            _put(result, outputs, state[_STATUSES + status])
    return result


@kernel
def _arrays(state: Any, cells: Any, operands: Any, ufunc: int, flat: bool) -> int:
    inputs = state[_INPUTS]
    operands[0], operands[inputs + 1] = state[_JOB], state[_C]
    for n in range(inputs):
        if operands[n + 1] == 0:  # NumPy is slow to convert a scalar, so it gets a ready array
            operands[n + 1] = state[_CELLS + n]
            reals_at(words_at(state[_CELLS + n] + _HEADER, 1)[_DATA], 1)[0] = cells[n]
    words_at(state[_JOB_AT], loop.TALLY)[loop.DONE] = 0
    return _call(ufunc, address(operands), inputs + 1, 0 if flat else state[_ORDER])


@subroutine
def _enter(own: int, arguments_at: int, count: int) -> int:
    state, arguments = words_at(_address_in(own), _SIZE), words_at(arguments_at, count)
    columns = state[_INPUTS] + state[_OUTPUTS] + 2
    cells = stack_reals(columns)
    operands = stack_words(columns)
    with_status = arguments[_RETURN_STATUS] == state[_TRUE]
    result = 0
    if (
        not state[_BUSY]
        and arguments[_OUT] == state[_NONE]
        and (arguments[_THREADS] == state[_NONE] or arguments[_THREADS] == state[_ONE])
        and (with_status or arguments[_RETURN_STATUS] == state[_FALSE])
        and _in_sequence(state[_ACTIONS], arguments[_ON_ERROR]) == 1
    ):
        state[_BUSY] = 1
        rows, flat = _scan(state, arguments[_OPTIONS:], cells, operands[1:])
        if rows < 0.0 and state[ROW_AT]:
            result = _quote(state, cells, operands, with_status)
        elif 0.0 <= rows < state[_LIMIT] and state[UFUNC + with_status]:
            result = _arrays(state, cells, operands, state[UFUNC + with_status], flat)
        if result and words_at(state[_JOB_AT], loop.TALLY)[loop.NEWS]:
            operands[0], operands[1] = arguments[_ON_ERROR], arguments[_RETURN_STATUS]
            operands[2] = result
            reported = _call(state[_REPORT], address(operands), 3, 0)
            _release(result)
            state[_BUSY] = 0
            return reported
        state[_BUSY] = 0
    if result:
        return result
    _forget()
    return _call(state[_PYTHON], arguments_at, count, 0)


@cache
def definition() -> Any:
    """Python's PyMethodDef: a name, a function, flags and a docstring."""
    name = ctypes.c_char_p(b"flashiv_numba")
    words = ctypes.cast(name, ctypes.c_void_p).value or 0, located("door", c_address(_enter))
    return (ctypes.c_int64 * 4)(*words, _FASTCALL, 0), name


class Door:
    """`function` stands for `python`. It calls `report(on_error, return_status, tally, shape)`."""

    def __init__(
        self, pipeline: Pipeline, python: Callable[..., Any], report: Callable[..., None]
    ) -> None:
        job = loop.Job()

        def finish(on_error: str, return_status: bool, result: Any) -> Any:
            tally, job.words[:] = job.tally.copy(), 0
            report(on_error, return_status, tally, np.shape(result[0] if return_status else result))
            return result

        self._objects = [
            *(python, finish, job.operand, None, True, False, 1, float, np.ndarray, np.dtype(bool)),
            *(REALS, KINDS, ACTIONS, ("order",), "C", np.array(False), np.array(True), *Status),
            *(np.zeros(()) for _ in range(MOST_INPUTS)),
        ]
        sizes = len(pipeline.inputs), pipeline.kind, len(pipeline.outputs), pipeline.solves
        words = 0, 0, 0, 0, *sizes, 2 * pipeline.grain, int(job.operand), *map(id, self._objects)
        self.state = (ctypes.c_int64 * _SIZE)(*words)
        pointer, thing = ctypes.c_void_p, ctypes.py_object
        create = ctypes.PYFUNCTYPE(thing, pointer, thing, pointer)
        self.function = create(("PyCFunction_NewEx", ctypes.pythonapi))(
            definition()[0], ctypes.addressof(self.state), None
        )
