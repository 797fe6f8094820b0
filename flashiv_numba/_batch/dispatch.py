"""What every public verb calls: pick the quickest route that its arguments allow.

One quote and one small chain each have a short route of their own, since there the cost of Python
is most of the cost. Anything that they do not recognise takes the general route.
"""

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


def _chain(routine: Routine, numbers: tuple[Any, ...], kind: Any, sign: Any, alone: Any) -> Any:
    """(rows, columns, kinds) if the arguments are 1-D float64 arrays and plain numbers."""
    rows, columns = -1, []
    for number in numbers:
        if type(number) is ndarray and number.dtype is FLOAT and number.ndim == 1:
            if rows < 0:
                rows = len(number)
            elif rows != len(number):
                return None
            columns.append(number)
        elif type(number) in _PLAIN:
            columns.append(array((number,), FLOAT))
        else:
            return None
    if rows <= 0 or (rows >= _UNSHARED and not alone):
        return None
    if sign:
        return rows, tuple(columns), _ONE_KIND[sign] if routine.has_kind else NO_BYTES
    if type(kind) is ndarray and kind.shape == (rows,):
        return rows, tuple(columns), kind if kind.dtype is _BOOL else kind_codes(kind)
    return None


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

    plain = out is None and threads in (None, 1)
    if plain and (chain := _chain(routine, numbers, kind, sign, threads)):
        rows, columns, kinds = chain
        if not routine.solves:
            outputs = tuple([empty(rows) for _ in routine.outputs])
            routine.serial(routine.block, columns, kinds, outputs, NO_BYTES, NO_TALLY)
            return outputs if len(outputs) > 1 else outputs[0]
        vol, tally = empty(rows), zeros(TALLY_SIZE)
        status = empty(rows, np.uint8) if return_status else NO_BYTES
        if routine.serial(routine.block, columns, kinds, (vol,), status, tally):
            report(routine, tally, (rows,), on_error, return_status)
        return (vol, status) if return_status else vol

    call = Call(routine, on_error, bool(return_status), threads)
    return _general(call, (*numbers, kind) if routine.has_kind else numbers, out)
