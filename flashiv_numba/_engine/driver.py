"""The compiled loop that feeds any pipeline one block at a time, from arrays of any stride.

Operands come as NumPy hands them to a ufunc's loop: a list of addresses and a list of strides in
bytes, for the inputs, the outputs, and the statuses if they are wanted.
"""

import math
from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import address, bytes_at, reals_at, stack_reals, stack_words, words_at
from .._math.primitives import select
from .linkage import call_at
from .pipeline import LANES, Pipeline
from .tally import record

# Kinds arrive as bytes, so that a boolean array needs no conversion.
PUT, CALL, NO_KIND = range(3)

# A plan is what the driver knows of a pipeline, in these words.
BLOCK_AT, INPUTS, KIND, OUTPUTS, SOLVES, WITH_STATUS, BLOCK, PLAN_SIZE = range(8)

# How an output lies among the inputs.
APART, SAME_ROWS, CROSSED = range(3)


def plan_of(pipeline: Pipeline, with_status: bool) -> tuple[int, ...]:
    """A plan, but for its first word."""
    sizes = len(pipeline.inputs), pipeline.kind, len(pipeline.outputs)
    return *sizes, int(pipeline.solves), int(with_status), pipeline.block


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
def overlap(plan: Any, starts: Any, strides: Any, rows: int) -> int:
    """Whether writing the first output would change an input. No other can be the caller's."""
    out, out_stride = starts[plan[INPUTS]], strides[plan[INPUTS]]
    out_end, found = out + (rows - 1) * out_stride, APART
    for n in range(plan[INPUTS]):
        start, stride = starts[n], strides[n]
        end = start + (rows - 1) * stride
        if min(start, end) < max(out, out_end) + 8 and min(out, out_end) <= max(start, end):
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
) -> bool:
    """Run rows `start` to `stop`, and say if any went into the tally, which may be null.

    `staged` outputs wait until their block is done, since its later passes read the inputs again.
    The tally counts rows from `offset`.
    """
    plan = words_at(plan_at, PLAN_SIZE)
    inputs, block = plan[INPUTS], plan[BLOCK]
    floats = inputs + plan[OUTPUTS]
    operands, columns = floats + plan[WITH_STATUS], floats + 2 * plan[SOLVES]
    starts, strides = words_at(starts_at, operands), words_at(strides_at, operands)
    scratch, table = stack_reals(columns * block), stack_words(columns)
    for n in range(floats, columns):
        table[n] = address(scratch) + 8 * n * block
    reported = False
    for first in range(start, stop, block):
        rows = min(block, stop - first)
        padded = (rows + LANES - 1) & -LANES
        for n in range(floats):
            source, stride = starts[n] + first * strides[n], strides[n]
            own = reals_at(address(scratch) + 8 * n * block, block)
            direct = stride == 8 and rows == padded and n != plan[KIND]
            table[n] = source if direct and not (staged and n >= inputs) else address(own)
            if n < inputs and not direct:
                if stride != 0 or first == start:
                    if n == plan[KIND]:
                        _fetch_kinds(source, stride, reals_at(table[n], rows))
                    else:
                        _fetch(source, stride, reals_at(table[n], rows))
                for row in range(rows, padded):
                    own[row] = math.nan
        call_at(plan[BLOCK_AT], (address(table), padded, settings))
        if tally and plan[SOLVES]:
            reported |= record(tally, table, inputs, offset + first, rows)
        if plan[WITH_STATUS]:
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
