"""What every public verb calls: pick the quickest route that its arguments allow.

One quote and one small chain each have a short route of their own, since there the cost of Python
is most of the cost. Anything that they do not recognise takes the general route.
"""

from typing import Any

import numpy as np
from numpy import array, empty, ndarray, zeros

from ..status import Status
from . import arrays
from . import threads as threading
from .arguments import FLOAT
from .arrays import NO_BYTES, NO_TALLY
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
_SMALL = 2 * threading.ROWS_PER_THREAD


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
        vol, status = row
        if status and status in REPORTED:
            tally = tally_of_row(status, (*numbers, sign))
            report(routine, tally, (), on_error, return_status)
        return (vol, _STATUSES[status]) if return_status else vol

    rows, columns = -1, []
    for number in numbers:
        if type(number) is ndarray and number.dtype is FLOAT and number.ndim == 1:
            if rows < 0:
                rows = len(number)
            elif rows != len(number):
                break
            columns.append(number)
        elif type(number) in _PLAIN:
            columns.append(array((number,), FLOAT))
        else:
            break
    else:
        if sign:
            kinds = _ONE_KIND[sign] if routine.has_kind else NO_BYTES
        elif type(kind) is ndarray and kind.shape == (rows,):
            kinds = kind if kind.dtype is _BOOL else kind_codes(kind)
        else:
            rows = 0
        if rows > 0 and (rows < _SMALL or threads == 1) and out is None and threads in (None, 1):
            if len(routine.outputs) == 1:
                result = empty(rows)
                status = empty(rows, np.uint8) if return_status else NO_BYTES
                tally = zeros(TALLY_SIZE) if routine.solves else NO_TALLY
                if routine.serial(routine.block, tuple(columns), kinds, (result,), status, tally):
                    report(routine, tally, (rows,), on_error, return_status)
                return (result, status) if return_status else result

    kinds = kind_codes(kind) if routine.has_kind else None
    outputs, tally, shape = arrays.run(routine, numbers, kinds, return_status, out, threads)
    if tally is not None:
        report(routine, tally, shape, on_error, return_status)
    if not shape:
        outputs = [
            o if o is out else _STATUSES[o] if o.dtype == np.uint8 else float(o) for o in outputs
        ]
    return tuple(outputs) if len(outputs) > 1 else outputs[0]
