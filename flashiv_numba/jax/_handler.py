"""A handler for XLA's foreign function interface, which runs the block driver with no Python.

The places of the fields, in 64-bit words, are those of xla/ffi/api/c_api.h, version 0.1 to 0.3.
"""

import numpy as np

from .._engine.cache import located
from .._engine.driver import BLOCK, INPUTS, KIND, OUTPUTS, PLAN_SIZE, run_rows
from .._engine.linkage import c_address
from .._math.jit import kernel, subroutine
from .._math.memory import address, reals_at, singles_at, stack_reals, stack_words, words_at

MAJOR, NEWEST_MINOR = 0, 3
_EXTENSION, _ARGUMENT_COUNT, _ARGUMENTS, _RESULTS, _ATTRIBUTES = 1, 7, 9, 14, 20  # in a call frame
_TYPE, _DATA, _RANK, _SIZES = 2, 3, 4, 5  # in a buffer
_METADATA_EXTENSION, _FLOAT32, _LOW_HALF = 1, 11, 0xFFFFFFFF
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


@kernel
def _field(struct: int, place: int) -> int:
    return words_at(struct, place + 1)[place]


@subroutine
def _run(frame: int) -> None:
    """The one attribute is an array of words: a plan, the last inputs, and the settings."""
    words = _field(_field(_field(frame, _ATTRIBUTES), 0), 2)
    plan, given = words_at(words, PLAN_SIZE), _field(frame, _ARGUMENT_COUNT)
    inputs, count = plan[INPUTS], plan[INPUTS] + plan[OUTPUTS]
    result = _field(_field(frame, _RESULTS), 0)
    rows = 1
    for size in words_at(_field(result, _SIZES), _field(result, _RANK)):
        rows *= size
    single = _field(result, _TYPE) & _LOW_HALF == _FLOAT32
    data, starts, strides = stack_words(count), stack_words(count), stack_words(count)
    for n in range(count):
        if given <= n < inputs:
            data[n], strides[n] = words + 8 * (PLAN_SIZE + n - given), 0
        else:
            listed, place = (_ARGUMENTS, n) if n < given else (_RESULTS, n - inputs)
            data[n] = _field(_field(_field(frame, listed), place), _DATA)
            strides[n] = 1 if n == plan[KIND] else 8
    settings, step = (
        words + 8 * (PLAN_SIZE + inputs - given),
        plan[BLOCK] if single else max(rows, 1),
    )
    wide = stack_reals(count * plan[BLOCK])
    for first in range(0, rows, step):
        size = min(step, rows - first)
        for n in range(count):
            starts[n] = data[n] + first * strides[n]
            if single and strides[n] == 8:
                starts[n] = address(wide) + 8 * n * step
                source, target = singles_at(data[n] + 4 * first, size), reals_at(starts[n], size)
                for row in range(size if n < inputs else 0):
                    target[row] = source[row]
        run_rows(words, address(starts), address(strides), settings, 0, 0, size, 0, 0)
        for n in range(inputs, count if single else inputs):
            found, narrow = reals_at(starts[n], size), singles_at(data[n] + 4 * first, size)
            for row in range(size):
                value = found[row]  # an infinite derivative times a zero would be NaN
                narrow[row] = (
                    np.copysign(_LARGEST_SINGLE, value) if abs(value) > _LARGEST_SINGLE else value
                )


def handler_address(minor: int) -> int:
    def handle(frame: int) -> int:
        extension = _field(frame, _EXTENSION)
        if extension and _field(extension, 1) & _LOW_HALF == _METADATA_EXTENSION:
            metadata = words_at(_field(extension, 3), 4)  # XLA asks which version this speaks
            metadata[1], metadata[2], metadata[3] = 24, 0, MAJOR | minor << 32
        else:
            _run(frame)
        return 0  # no error

    return located(f"jax.handler.{minor}", c_address(subroutine(handle)))
