"""What every public verb calls."""

import enum
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.routine import Settings
from ..status import Status
from . import containers, door
from .arguments import FLOAT, check_options
from .call import ROUTINES, Call
from .kinds import kind_codes
from .report import report

_SINGLE = str, bytes, int, float, np.number, np.bool_, enum.Enum
_MOST_SPELLINGS = 64  # of one type


def _learn(kind: Any) -> bool:
    """Teach the doors a spelling of one kind, and say if it is one."""
    if not isinstance(kind, _SINGLE):
        return False
    spellings = door.KINDS.setdefault(type(kind), {})
    if kind not in spellings and len(spellings) < _MOST_SPELLINGS:
        spellings[kind] = bool(kind_codes(kind))
    return kind in spellings


class Entry:
    """`call(on_error, return_status, out, threads, *inputs)` gives one result, or a tuple of them.

    It starts as `evaluate`, and becomes a compiled door to it at the first call.
    """

    def __init__(self, name: str) -> None:
        self.name, self.routine = name, ROUTINES[name]
        self.call: Callable[..., Any] = self.evaluate
        self._door: door.Door | None = None
        self._opening = threading.Lock()

    def _report(self, on_error: str, return_status: bool, tally: Any, shape: Any) -> None:
        report(Call(self.name, on_error, return_status, None, None), tally, shape)

    def open(self) -> door.Door | None:
        usable = door.AVAILABLE and self.routine.pipeline.by_row
        if self._door is None and usable and self._opening.acquire(blocking=False):
            try:
                self._door = door.Door(self.routine.pipeline, self.evaluate, self._report)
                self.call = self._door.function
            finally:
                self._opening.release()
        return self._door

    def evaluate(
        self,
        on_error: str,
        return_status: Any,
        out: Any,
        threads: Any,
        *values: Any,
        settings: Settings | None = None,
    ) -> Any:
        threads = check_options(on_error, threads)
        call = Call(self.name, on_error, bool(return_status), threads, settings)
        opened, at = self._door or self.open(), self.routine.pipeline.kind
        if (
            opened
            and (at < 0 or _learn(values[at]))
            and out is None
            and not opened.state[door.ROW_AT]
        ):
            numbers = [*values[:at], *values[at + 1 :]] if at >= 0 else values
            if door.REALS.issuperset(map(type, numbers)):
                opened.state[door.ROW_AT] = self.routine.row
                return opened.function(on_error, call.return_status, None, None, *values)
        results = containers.apply(call, values, out)
        if opened and not opened.state[door.UFUNC] and "ufuncs" in vars(self.routine):
            for n, ufunc in enumerate(self.routine.ufuncs):
                opened.state[door.UFUNC + n] = id(ufunc)
        for n, result in enumerate(results):
            if isinstance(result, np.generic):
                results[n] = float(result) if result.dtype == FLOAT else Status(int(result))
        return tuple(results) if len(results) > 1 else results[0]


ENTRIES = {name: Entry(name) for name in ROUTINES}


class Methods(dict[str, Entry]):
    """The entries of one verb, by method."""

    def __init__(self, verb: str) -> None:
        for name, entry in ENTRIES.items():
            if name.startswith(verb + "."):
                self[name.removeprefix(verb + ".")] = entry

    def __missing__(self, method: str) -> Entry:
        raise ValueError(f"method must be one of {', '.join(map(repr, self))}, not {method!r}")
