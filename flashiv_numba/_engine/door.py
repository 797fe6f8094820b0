"""A compiled front door, since in a small call the cost of Python is most of the cost.

It recognises ordinary arguments, then runs one quote through the row function, or passes small
arrays to the ufunc. All else, and every refusal, it hands to the Python function that it stands
for.
"""

import math
from typing import Any

from numba import types

from .._math.jit import kernel, subroutine
from .._math.linkage import call_at, external
from .._math.memory import address, reals_at, stack_reals, stack_words, words_at
from .._runtime.layout import Door, Job
from .tally import record

# The arguments start with these options.
_ON_ERROR, _RETURN_STATUS, _OUT, _THREADS, _OPTIONS = range(5)

# An object's header ends with its type. An array's is followed by the fields of NumPy's stable ABI.
_HEADER = object.__basicsize__
_DATA, _DIMENSIONS, _SHAPE, _DTYPE = 0, 1, 2, 5

_address_in = external("PyLong_AsVoidPtr", 1)
_as_float = external("PyFloat_AsDouble", 1, types.float64)
_float = types.ExternalFunction("PyFloat_FromDouble", types.int64(types.float64))
_tuple = external("PyTuple_New", 1)
_put = external("PyTuple_SetItem", 3, types.intc)
_look_up = external("PyDict_GetItemWithError", 2)
_in_set = external("PySet_Contains", 2, types.intc)
_in_sequence = external("PySequence_Contains", 2, types.intc)
_call = external("PyObject_Vectorcall", 4)
_failed = external("PyErr_Occurred", 0)
_is_among = external("PyErr_ExceptionMatches", 1, types.intc)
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
        if kind == state[Door.ARRAY]:
            fields = words_at(value + _HEADER, _DTYPE + 1)
            shape = words_at(fields[_SHAPE], fields[_DIMENSIONS] & 0xFFFFFFFF)
            if len(shape) == 0 or (n == state[Door.KIND] and fields[_DTYPE] != state[Door.BOOL]):
                return math.inf, flat
            size = 1.0
            for length in shape:
                size *= length
            operands[n], arrays, flat = value, True, flat and len(shape) == 1
            if len(shape) == 1:
                longest = max(longest, size)
            else:
                product *= size
        elif n == state[Door.KIND]:
            spellings = _look_up(state[Door.KINDS], kind)
            is_call = _look_up(spellings, value) if spellings else 0
            if is_call == 0:
                return math.inf, flat
            cells[n] = 1.0 if is_call == state[Door.TRUE] else -1.0
            operands[n] = state[Door.CALL if is_call == state[Door.TRUE] else Door.PUT]
        elif kind == state[Door.FLOAT] or _in_set(state[Door.REALS], kind) == 1:
            cells[n] = _as_float(value)
            if cells[n] == -1.0 and _failed():
                return math.inf, flat
        else:
            return math.inf, flat
    return longest * product if arrays else -1.0, flat


@kernel
def _quote(state: Any, cells: Any, table: Any, with_status: bool) -> int:
    inputs, outputs = state[Door.INPUTS], state[Door.OUTPUTS]
    call_at(state[Door.ROW_AT], (address(cells),))
    marks, words = state[Door.MARKS], words_at(address(cells), len(cells))
    status = words[inputs + outputs] if marks else 0
    if marks and status | words[inputs + outputs + marks - 1]:
        for n in range(len(table)):
            table[n] = address(cells) + 8 * n
        job = words_at(state[Door.JOB_AT], Job.SIZE)
        job[Job.NEWS] = record(
            address(job) + 8 * Job.TALLY, address(table), inputs, len(table), marks, 0, 1
        )
    if outputs + with_status == 1:
        return _float(cells[inputs])
    result = _tuple(outputs + with_status)
    if result:
        for n in range(outputs):
            _put(result, n, _float(cells[inputs + n]))
        if with_status:
            _hold(state[Door.STATUSES + status])
            _put(result, outputs, state[Door.STATUSES + status])
    return result


@kernel
def _arrays(state: Any, cells: Any, operands: Any, ufunc: int, flat: bool) -> int:
    inputs = state[Door.INPUTS]
    operands[0], operands[inputs + 1] = state[Door.JOB], state[Door.C]
    for n in range(inputs):
        if operands[n + 1] == 0:  # NumPy is slow to convert a scalar, so it gets a ready array
            operands[n + 1] = state[Door.CELLS + n]
            reals_at(words_at(state[Door.CELLS + n] + _HEADER, 1)[_DATA], 1)[0] = cells[n]
    words_at(state[Door.JOB_AT], Job.TALLY)[Job.DONE] = 0
    return _call(ufunc, address(operands), inputs + 1, 0 if flat else state[Door.ORDER])


@subroutine
def enter(own: int, arguments_at: int, count: int) -> int:
    state, arguments = words_at(_address_in(own), Door.SIZE), words_at(arguments_at, count)
    columns = state[Door.INPUTS] + state[Door.OUTPUTS] + state[Door.MARKS]
    cells, operands = stack_reals(columns), stack_words(columns + 1)
    job = words_at(state[Door.JOB_AT], Job.SIZE)
    with_status = arguments[_RETURN_STATUS] == state[Door.TRUE]
    result, reported = 0, False
    if (
        not state[Door.BUSY]
        and arguments[_OUT] == state[Door.NONE]
        and (arguments[_THREADS] == state[Door.NONE] or arguments[_THREADS] == state[Door.ONE])
        and (with_status or arguments[_RETURN_STATUS] == state[Door.FALSE])
        and _in_sequence(state[Door.ACTIONS], arguments[_ON_ERROR]) == 1
    ):
        state[Door.BUSY] = 1
        rows, flat = _scan(state, arguments[_OPTIONS:], cells, operands[1:])
        if rows < 0.0 and state[Door.ROW_AT]:
            result = _quote(state, cells, operands[:columns], with_status)
        elif 0.0 <= rows < state[Door.LIMIT] and state[Door.UFUNC + with_status]:
            result = _arrays(state, cells, operands, state[Door.UFUNC + with_status], flat)
        if job[Job.NEWS] | job[Job.STOPPED]:
            found, result = result, 0
            if found and not job[Job.STOPPED]:
                operands[0], operands[1] = arguments[_ON_ERROR], arguments[_RETURN_STATUS]
                operands[2] = found
                result, reported = _call(state[Door.REPORT], address(operands), 3, 0), True
            _release(found)
            for n in range(Job.SIZE):  # here, where no signal can come between
                job[n] = 0
        state[Door.BUSY] = 0
    if result or reported:
        return result
    if _failed():
        if not _is_among(state[Door.REFUSALS]):
            return 0
        _forget()
    return _call(state[Door.PYTHON], arguments_at, count, 0)
