"""The block driver on 1-D arrays inside compiled code, where NumPy's ufuncs cannot be called."""

from typing import Any

import numpy as np

from .._engine.driver import APART, CROSSED, INPUTS, PLAN_SIZE, overlap, run_rows
from .._math.jit import kernel, subroutine
from .._math.memory import address, stack_words, words_at


@kernel
def operand(array: Any) -> tuple[int, int, int]:
    """Its address, stride and length. An array of length 1 is broadcast."""
    return address(array), array.strides[0] * (len(array) != 1), len(array)


@subroutine
def length(inputs: Any) -> int:
    rows = 1
    for _, _, size in inputs:
        if size != rows and size != 1 and rows != 1:
            raise ValueError("the arrays have different lengths")
        rows = size if rows == 1 else rows
    return rows


@subroutine
def run(words: Any, operands: Any, rows: int, settings: Any) -> None:
    """`words` is a plan, and `operands` has the inputs, the outputs and the statuses."""
    plan, count = stack_words(PLAN_SIZE), len(operands)
    starts, strides = stack_words(count), stack_words(count)
    for n in range(PLAN_SIZE):
        plan[n] = words[n]
    for n in range(count):
        starts[n], strides[n], _ = operands[n]
    out, stride, size = operands[plan[INPUTS]]
    if size != rows:
        raise ValueError("out must have the length of the inputs")
    lie = overlap(plan, starts, strides, rows)
    lists = address(plan), address(starts), address(strides), address(settings)
    if lie != CROSSED or rows == 1:
        run_rows(*lists, np.int64(lie != APART), 0, rows, 0, 0)
        return
    detour = np.empty(rows, np.int64)
    starts[plan[INPUTS]], strides[plan[INPUTS]] = address(detour), 8
    run_rows(*lists, 0, 0, rows, 0, 0)
    for row in range(rows):
        words_at(out + row * stride, 1)[0] = detour[row]
