"""The compiled loop that feeds a pipeline one block at a time, from arrays of any stride.

It reads a plan of 64-bit words: the header below, then an address and a stride in bytes for each
input and each float output.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from .._math.jit import kernel
from .._math.primitives import select
from .._pricing.screening import ABOVE_MAXIMUM, BELOW_INTRINSIC, EXPIRED, INVALID
from .cache import compile_cached, entry_point
from .codegen import BLOCK, LANES
from .memory import bytes_at, call_block, reals_at, stack_words, words_at

_BLOCK_AT, _NUMBERS, _INPUTS, _COLUMNS, _STATUS_AT, _HEADER = range(6)
_MOST_COLUMNS = 14
_PLAN_SIZE = _HEADER + 2 * _MOST_COLUMNS
_SCRATCH_SIZE = _MOST_COLUMNS * BLOCK

# Kinds arrive as bytes, so that a boolean array needs no conversion.
PUT, CALL, NO_KIND = range(3)

# A tally holds a count for each status, then the first reported row: index, status and inputs.
REPORTED = (BELOW_INTRINSIC, ABOVE_MAXIMUM, EXPIRED, INVALID)
FIRST_INDEX, FIRST_STATUS, FIRST_INPUTS, TALLY_SIZE = 7, 8, 9, 16
_REPORTED_BYTES = sum(0xFF << 8 * status for status in REPORTED)


@kernel
def _fetch(address: int, stride: int, rows: int, scratch: int) -> None:
    cells = reals_at(scratch)
    if stride == 0:
        value = reals_at(address)[0]
        for row in range(rows):
            cells[row] = value
    else:
        for row in range(rows):
            cells[row] = reals_at(address + row * stride)[0]


@kernel
def _fetch_kinds(address: int, stride: int, rows: int, scratch: int) -> None:
    cells = reals_at(scratch)
    for row in range(rows):
        code = bytes_at(address)[row * stride]
        cells[row] = select(code == PUT, -1.0, select(code == NO_KIND, math.nan, 1.0))


@kernel
def _record(addresses: int, inputs: int, statuses: int, first: int, rows: int, tally: int) -> int:
    """Add a block's reported statuses to the tally, and return 1 if there are any."""
    status, counts = words_at(statuses), reals_at(tally)
    packed = 0  # a byte for each status
    for row in range(rows):
        packed += 1 << (status[row] << 3)
    packed &= _REPORTED_BYTES
    if packed == 0:
        return 0
    for code in range(FIRST_INDEX):
        counts[code] += (packed >> (code << 3)) & 0xFF
    if counts[FIRST_STATUS] == 0.0:
        row = 0
        while (_REPORTED_BYTES >> (status[row] << 3)) & 1 == 0:
            row += 1
        counts[FIRST_INDEX], counts[FIRST_STATUS] = first + row, status[row]
        for n in range(inputs):
            counts[FIRST_INPUTS + n] = reals_at(words_at(addresses)[n])[row]
    return 1


@numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
def run_rows(plan_at: int, start: int, stop: int, tally: int) -> int:
    """Run rows `start` to `stop`. Nonzero if any was reported. A tally at 0 is not kept."""
    plan = words_at(plan_at)
    inputs, columns = plan[_INPUTS], plan[_COLUMNS]
    scratch, addresses = stack_words(_SCRATCH_SIZE), stack_words(_MOST_COLUMNS)
    table, statuses = words_at(addresses), scratch + 8 * BLOCK * columns
    table[columns] = statuses
    in_place = False  # then the rare passes and the tally need the input to outlast the block
    for n in range(inputs):
        in_place |= plan[_HEADER + 2 * n] == plan[_HEADER + 2 * inputs]
    reported = 0
    for first in range(start, stop, BLOCK):
        rows = min(BLOCK, stop - first)
        padded = (rows + LANES - 1) & -LANES
        for n in range(columns):
            stride = plan[_HEADER + 2 * n + 1]
            address = plan[_HEADER + 2 * n] + first * stride
            own = scratch + 8 * BLOCK * n
            is_kind = plan[_NUMBERS] <= n < inputs
            direct = stride == 8 and rows == padded and not (is_kind or (n >= inputs and in_place))
            table[n] = address if direct else own
            if n < inputs and not direct:
                if stride != 0 or first == start:
                    if is_kind:
                        _fetch_kinds(address, stride, rows, own)
                    else:
                        _fetch(address, stride, rows, own)
                for row in range(rows, padded):
                    reals_at(own)[row] = math.nan
        call_block(plan[_BLOCK_AT], addresses, padded)
        if tally != 0:
            reported |= _record(addresses, inputs, statuses, first, rows, tally)
        if plan[_STATUS_AT] != 0:
            for row in range(rows):
                bytes_at(plan[_STATUS_AT] + first)[row] = words_at(statuses)[row]
        for n in range(inputs, columns):
            stride = plan[_HEADER + 2 * n + 1]
            address = plan[_HEADER + 2 * n] + first * stride
            if table[n] != address:
                for row in range(rows):
                    reals_at(address + row * stride)[0] = reals_at(table[n])[row]
    return reported


@kernel
def _describe(plan: Any, column: int, array: Any) -> None:
    plan[_HEADER + 2 * column] = array.ctypes.data
    plan[_HEADER + 2 * column + 1] = array.strides[0] if array.size != 1 else 0


@numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
def run_arrays(block: int, numbers: Any, kinds: Any, outputs: Any, status: Any, tally: Any) -> int:
    """`run_rows` on whole 1-D arrays. One of size 1 is broadcast; an empty one is left out."""
    plan_at = stack_words(_PLAN_SIZE)
    plan = words_at(plan_at)
    inputs = len(numbers) + (kinds.size != 0)
    plan[_BLOCK_AT], plan[_NUMBERS], plan[_INPUTS] = block, len(numbers), inputs
    plan[_COLUMNS] = inputs + len(outputs)
    plan[_STATUS_AT] = status.ctypes.data * (status.size != 0)
    for n in range(len(numbers)):
        _describe(plan, n, numbers[n])
    _describe(plan, len(numbers), kinds)
    for n in range(len(outputs)):
        _describe(plan, inputs + n, outputs[n])
    return run_rows(plan_at, 0, outputs[0].size, tally.ctypes.data * (tally.size != 0))


def plan_for(block: int, numbers: Any, kinds: Any, outputs: Any, status: Any) -> Any:
    """The plan of `run_arrays`, as an array that threads can share."""
    inputs = (*numbers, kinds) if kinds.size else numbers
    status_at = status.ctypes.data if status.size else 0
    words = [block, len(numbers), len(inputs), len(inputs) + len(outputs), status_at]
    for array in (*inputs, *outputs):
        words += array.ctypes.data, array.strides[0] if array.size != 1 else 0
    return np.array(words, np.int64)


READ_REALS = types.Array(types.float64, 1, "A", readonly=True)
READ_BYTES = types.Array(types.uint8, 1, "A", readonly=True)


@cache
def serial(numbers: int, outputs: int) -> Any:
    """`run_arrays` for Python, on the calling thread and without the GIL."""

    def run(block: int, numbers: Any, kinds: Any, outputs: Any, status: Any, tally: Any) -> int:
        return run_arrays(block, numbers, kinds, outputs, status, tally)

    signature = (
        types.int64,
        types.UniTuple(READ_REALS, numbers),
        READ_BYTES,
        types.UniTuple(types.float64[:], outputs),
        types.uint8[::1],
        types.float64[::1],
    )
    # Nothing here allocates, and without reference counts arrays are quicker to pass.
    name = f"serial_{numbers}_{outputs}"
    return entry_point(compile_cached(run, name, signature, nogil=True, _nrt=False))
