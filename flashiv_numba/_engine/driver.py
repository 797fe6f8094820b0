"""The compiled loop that feeds any pipeline one block at a time, from arrays of any stride.

Operands come as NumPy hands them to a ufunc's loop: a list of addresses and a list of strides in
bytes, for the inputs, the outputs, and the statuses if they are wanted.
"""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.linkage import call_at
from .._math.memory import address, bytes_at, reals_at, stack_reals, stack_words, words_at
from .._math.primitives import select
from .._runtime.layout import FAILED, LANES, NO_KIND, PUT, Plan
from .tally import is_plain, record_apart

# How an output lies among the inputs.
APART, SAME_ROWS, CROSSED = range(3)


@kernel
def _fetch(source: int, stride: int, cells: Any) -> None:
    if stride == 0:
        value = reals_at(source, 1)[0]
        for row in range(len(cells)):
            cells[row] = value
    else:
        for row in range(len(cells)):
            cells[row] = reals_at(source + row * stride, 1)[0]


@kernel
def _sign(code: int) -> float:
    return select(code == PUT, -1.0, select(code == NO_KIND, math.nan, 1.0))


@kernel
def _fetch_kinds(source: int, stride: int, cells: Any) -> None:
    for row in range(len(cells)):
        cells[row] = _sign(bytes_at(source + row * stride, 1)[0])


@kernel
def _extent(start: int, stride: int, rows: int) -> tuple[int, int]:
    end = start + (rows - 1) * stride
    return select(stride < 0, end, start), select(stride < 0, start, end)


@kernel
def overlap(plan: Any, starts: Any, strides: Any, rows: int) -> int:
    """Whether writing the first output would change an input. No other can be the caller's."""
    out, out_stride = starts[plan[Plan.INPUTS]], strides[plan[Plan.INPUTS]]
    (out_low, out_high), found = _extent(out, out_stride, rows), APART
    for n in range(plan[Plan.INPUTS]):
        start, stride = starts[n], strides[n]
        low, high = _extent(start, stride, rows)
        if (low < out_high + 8) & (out_low <= high):
            if stride != out_stride or stride == 0:
                return CROSSED
            if start == out:
                found = SAME_ROWS
            elif not 8 <= (start - out) % abs(stride) <= abs(stride) - 8:  # fields of one table
                return CROSSED
    return found


@subroutine
def run_rows(
    plan_at: int,
    starts_at: int,
    strides_at: int,
    settings: int,
    staged: int,
    start: int,
    stop: int,
    tally: int,
    offset: int,
) -> int:
    """Run rows `start` to `stop`. Give 1 if any went into the tally, which may be null, or FAILED.

    `staged` outputs wait until their block is done, since its later passes read the inputs again.
    The tally counts rows from `offset`.
    """
    plan = words_at(plan_at, Plan.SIZE)
    inputs, block, marks = plan[Plan.INPUTS], plan[Plan.BLOCK], plan[Plan.MARKS]
    floats = inputs + plan[Plan.OUTPUTS]
    operands, columns = floats + plan[Plan.WITH_STATUS], floats + marks
    starts, strides = words_at(starts_at, operands), words_at(strides_at, operands)
    scratch, table = stack_reals(columns * block), stack_words(columns)
    for n in range(floats, columns):
        table[n] = address(scratch) + 8 * n * block
    reported = 0
    for first in range(start, stop, block):
        rows = select(first + block < stop, block, stop - first)
        padded = (rows + LANES - 1) & -LANES
        for n in range(floats):
            source, stride = starts[n] + first * strides[n], strides[n]
            own = reals_at(address(scratch) + 8 * n * block, block)
            direct = stride == 8 and rows == padded and n != plan[Plan.KIND]
            table[n] = source if direct and not (staged and n >= inputs) else address(own)
            if n < inputs and not direct:
                if stride != 0 or first == start:
                    if n == plan[Plan.KIND]:
                        _fetch_kinds(source, stride, reals_at(table[n], rows))
                    else:
                        _fetch(source, stride, reals_at(table[n], rows))
                for row in range(rows, padded):
                    own[row] = math.nan
        if call_at(plan[Plan.BLOCK_AT], (address(table), padded, settings)) == FAILED:
            return FAILED
        if tally and marks and not is_plain(table, marks, rows):
            reported |= record_apart(
                (tally, address(table), inputs, columns, marks, offset + first, rows)
            )
        if plan[Plan.WITH_STATUS]:
            target, stride = starts[floats] + first * strides[floats], strides[floats]
            status = words_at(table[floats], rows)
            for row in range(rows):
                bytes_at(target + row * stride, 1)[0] = status[row]
        for n in range(inputs, floats):
            target, stride = starts[n] + first * strides[n], strides[n]
            if table[n] != target:
                result = reals_at(table[n], rows)
                for row in range(rows):
                    reals_at(target + row * stride, 1)[0] = result[row]
    return reported
