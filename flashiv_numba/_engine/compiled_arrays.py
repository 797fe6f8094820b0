"""The block driver on 1-D arrays inside compiled code, where NumPy's ufuncs cannot be called."""

from typing import Any

import numba
import numpy as np

from .._math.jit import kernel, subroutine, unique
from .._math.memory import address, stack_words, words_at
from .._runtime.code import FAILURE
from .._runtime.layout import FAILED, Plan
from .driver import APART, CROSSED, overlap, run_rows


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


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
@unique
def run(words: Any, operands: Any, rows: int, settings: Any) -> None:
    """`words` is a plan, and `operands` has the inputs, the outputs and the statuses."""
    plan, count = stack_words(Plan.SIZE), len(operands)
    starts, strides = stack_words(count), stack_words(count)
    for n in range(Plan.SIZE):
        plan[n] = words[n]
    for n in range(count):
        starts[n], strides[n], _ = operands[n]
    out, stride, size = operands[plan[Plan.INPUTS]]
    if size != rows:
        raise ValueError("out must have the length of the inputs")
    lie = overlap(plan, starts, strides, rows)
    lists = address(plan), address(starts), address(strides), address(settings)
    detour = np.empty(rows if lie == CROSSED and rows > 1 else 0, np.int64)
    if len(detour):
        starts[plan[Plan.INPUTS]], strides[plan[Plan.INPUTS]] = address(detour), 8
    if run_rows(*lists, np.int64(lie != APART), 0, rows, 0, 0) == FAILED:
        raise RuntimeError(FAILURE)
    for row in range(len(detour)):
        words_at(out + row * stride, 1)[0] = detour[row]
