"""Run a routine on NumPy arrays of any shape, type and layout."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import threads as threading
from .arguments import (
    FLOAT,
    Array,
    check_out,
    clear_of,
    common_shape,
    flat_view,
    flatten,
    real_array,
    slabs,
)
from .driver import FIRST_INDEX, FIRST_STATUS, TALLY_SIZE, plan_for
from .routines import Routine

NO_BYTES = np.empty(0, np.uint8)
NO_TALLY = np.empty(0)


class Result(NamedTuple):
    outputs: list[Array]  # with the statuses last, if they were asked for
    tally: Array | None  # None if no row is reported


def _merge(total: Array | None, tally: Array, offset: int) -> Array | None:
    if not tally[FIRST_STATUS]:
        return total
    if total is None:
        tally[FIRST_INDEX] += offset
        return tally
    total[:FIRST_INDEX] += tally[:FIRST_INDEX]
    return total


def _run_flat(
    routine: Routine, inputs: list[Any], outputs: list[Any], status: Array, threads: int | None
) -> Sequence[Array]:
    """Run 1-D arrays, and return the tallies in row order."""
    numbers = tuple(inputs[: len(routine.numbers)])
    columns = routine.block, numbers, inputs[-1] if routine.has_kind else NO_BYTES, tuple(outputs)
    rows = outputs[0].size
    count = threading.shares(rows, threads)
    if count > 1:
        return list(threading.run_shared(plan_for(*columns, status), rows, count, routine.solves))
    tally = np.zeros(TALLY_SIZE)
    routine.serial(*columns, status, tally if routine.solves else NO_TALLY)
    return [tally]


def run(
    routine: Routine,
    numbers: Sequence[Any],
    kinds: Array | None,
    want_status: bool = False,
    out: Any = None,
    threads: int | None = None,
) -> Result:
    """`kinds` is what `kind_codes` gives."""
    named = {n: real_array(n, value) for n, value in zip(routine.numbers, numbers, strict=True)}
    dtypes: list[Any] = [FLOAT] * len(named)
    if kinds is not None:
        named["kind"] = kinds
        dtypes.append(np.uint8)
    shape = common_shape(named)
    inputs = list(named.values())
    if out is None:
        outputs = [np.empty(shape) for _ in routine.outputs]
    else:
        check_out(out, shape)
        outputs = [np.asarray(out)]
        inputs = [clear_of(outputs[0], array) for array in inputs]
    status = np.empty(shape, np.uint8) if want_status else NO_BYTES
    total = None
    flat = [flat_view(a, shape, t) for a, t in zip(inputs, dtypes, strict=True)]
    targets = [flat_view(array, shape, FLOAT) for array in outputs]
    if math.prod(shape) == 0:
        pass
    elif not any(view is None for view in flat + targets):
        for tally in _run_flat(routine, flat, targets, status.reshape(-1), threads):
            total = _merge(total, tally, 0)
    else:
        offset = 0
        for index in slabs(shape):
            flat = [flatten(a, shape, index, t) for a, t in zip(inputs, dtypes, strict=True)]
            slab = outputs[0][index]
            direct = flat_view(slab, slab.shape, FLOAT) is not None
            parts = [a[index].reshape(-1) for a in outputs] if direct else [np.empty(slab.size)]
            codes = status[index].reshape(-1) if want_status else NO_BYTES
            for tally in _run_flat(routine, flat, parts, codes, threads):
                total = _merge(total, tally, offset)
            if not direct:
                slab[...] = parts[0].reshape(slab.shape)
            offset += slab.size
    if out is not None:
        outputs = [out]
    return Result([*outputs, status] if want_status else outputs, total)
