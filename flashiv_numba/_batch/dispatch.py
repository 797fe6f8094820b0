"""What every public verb calls: pick the quickest route that its arguments allow.

One quote and one small chain or surface each have a short route of their own, since there the cost
of Python is most of the cost. Anything that they do not recognise takes the general route.
"""

import math
from typing import Any

import numpy as np
from numpy import array, empty, ndarray, zeros

from ..status import Status
from . import containers
from . import threads as threading
from .arguments import FLOAT
from .arrays import NO_BYTES, NO_TALLY
from .call import Call
from .driver import CALL, PUT, REPORTED, TALLY_SIZE
from .kinds import kind_codes
from .report import ACTIONS, report, tally_of_row
from .routines import Routine

_PLAIN = frozenset({float, int, np.float64})
_all_plain = _PLAIN.issuperset
_SIGNS = {"call": 1.0, "c": 1.0, "C": 1.0, "put": -1.0, "p": -1.0, "P": -1.0}
_ONE_KIND = {1.0: np.array([CALL], np.uint8), -1.0: np.array([PUT], np.uint8)}
_BOOL = np.dtype(bool)
_STATUSES = tuple(Status)
_UNSHARED = 2 * threading.ROWS_PER_THREAD


def _flat(values: Any, shape: tuple[int, ...]) -> Any:
    if values.shape != shape:
        values, given = empty(shape, values.dtype), values
        values[...] = given
    return values.ravel()


def _chain(routine: Routine, numbers: tuple[Any, ...], kind: Any, sign: Any, alone: Any) -> Any:
    """(shape, columns, kinds), if the arguments are float64 arrays and plain numbers.

    Arrays of several shapes or dimensions are flattened here only when they are small.
    """
    shape, alike, columns = None, True, []
    for number in numbers:
        if type(number) is ndarray and number.dtype is FLOAT:
            if shape is None:
                shape = number.shape
            elif shape != number.shape:
                alike = False
            columns.append(number)
        elif type(number) in _PLAIN:
            columns.append(array((number,), FLOAT))
        else:
            return None
    if not shape or not (sign or type(kind) is ndarray):
        return None
    if alike and len(shape) == 1 and (sign or kind.shape == shape):
        if not shape[0] or (shape[0] >= _UNSHARED and not alone):
            return None
    else:
        try:
            shape = np.broadcast(*columns, sign or kind).shape
        except ValueError:
            return None  # the general route names the arguments
        if not 0 < math.prod(shape) < _UNSHARED:
            return None
        columns = [a if a.shape == (1,) else _flat(a, shape) for a in columns]
        if not sign:
            return shape, tuple(columns), _flat(kind_codes(kind), shape)
    if sign:
        return shape, tuple(columns), _ONE_KIND[sign] if routine.has_kind else NO_BYTES
    return shape, tuple(columns), kind if kind.dtype is _BOOL else kind_codes(kind)


def _fits(out: Any, shape: tuple[int, ...]) -> bool:
    """Whether a small result can be copied to `out`, which is then free to overlap an input."""
    plain = type(out) is ndarray and out.dtype is FLOAT and out.flags.carray
    return plain and out.shape == shape and out.size < _UNSHARED


def _shaped(values: Any, shape: tuple[int, ...], out: Any) -> Any:
    if len(shape) > 1:
        values = values.reshape(shape)
    if out is None:
        return values
    out[...] = values
    return out


def _general(call: Call, values: tuple[Any, ...], out: Any) -> Any:
    results = containers.apply(call, values, out)
    for n, result in enumerate(results):
        if type(result) is ndarray and result.ndim == 0 and result is not out:
            results[n] = float(result) if result.dtype == FLOAT else _STATUSES[result]
    return tuple(results) if len(results) > 1 else results[0]


def evaluate(
    routine: Routine,
    numbers: tuple[Any, ...],
    kind: Any,
    out: Any,
    threads: Any,
    on_error: str = "ignore",
    return_status: bool = False,
) -> Any:
    """The routine's one output, or a tuple of them, with the status last if it is asked for."""
    if on_error not in ACTIONS:
        raise ValueError(f"on_error must be 'warn', 'raise' or 'ignore', not {on_error!r}")
    if threads is not None and not (type(threads) is int and threads > 0):
        threads = threading.check(threads)
    if type(kind) is str:
        sign = _SIGNS.get(kind)
    else:
        sign = 1.0 if kind is True else -1.0 if kind is False else None

    if sign and out is None and _all_plain(map(type, numbers)):
        row = routine.row(numbers, sign)
        if not routine.solves:
            return row if len(row) > 1 else row[0]
        vol, code = row
        if code and code in REPORTED:
            report(routine, tally_of_row(code, (*numbers, sign)), (), on_error, return_status)
        return (vol, _STATUSES[code]) if return_status else vol

    chain = _chain(routine, numbers, kind, sign, threads) if threads in (None, 1) else None
    if chain and (out is None or _fits(out, chain[0])):
        shape, columns, kinds = chain
        rows = math.prod(shape)
        if not routine.solves:
            outputs = tuple([empty(rows) for _ in routine.outputs])
            routine.serial(routine.block, columns, kinds, outputs, NO_BYTES, NO_TALLY)
            results = [_shaped(values, shape, out) for values in outputs]
            return results if len(results) > 1 else results[0]
        vol, tally = empty(rows), zeros(TALLY_SIZE)
        status = empty(rows, np.uint8) if return_status else NO_BYTES
        reported = routine.serial(routine.block, columns, kinds, (vol,), status, tally)
        vol = _shaped(vol, shape, out)
        if reported:
            report(routine, tally, shape, on_error, return_status)
        return (vol, _shaped(status, shape, None)) if return_status else vol

    call = Call(routine, on_error, bool(return_status), threads)
    return _general(call, (*numbers, kind) if routine.has_kind else numbers, out)
