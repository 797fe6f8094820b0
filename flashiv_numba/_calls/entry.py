"""What every public verb calls."""

import enum
from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime import code, door
from .._runtime.layout import Door
from .._runtime.owners import once
from .._runtime.routine import ROUTINES, Settings
from ..status import Status
from . import containers
from .arguments import FLOAT, check_options
from .call import Call
from .kinds import kind_codes

_SINGLE = str, bytes, int, float, np.number, np.bool_, enum.Enum
_MOST_SPELLINGS = 64  # of one type
# The door opens at the second call if it is in the cache, and is compiled once calls keep coming.
_IF_READY, _IN_ANY_CASE = 2, 100


def _learn(kind: Any) -> bool:
    """Teach the doors a spelling of one kind, and say if it is one."""
    if not isinstance(kind, _SINGLE):
        return False
    spellings = door.KINDS.setdefault(type(kind), {})
    if kind not in spellings and len(spellings) < _MOST_SPELLINGS:
        spellings[kind] = bool(kind_codes(kind))
    return kind in spellings


def _is_due(calls: int, *names: str) -> bool:
    return calls >= _IN_ANY_CASE or (calls == _IF_READY and code.is_ready(*names))


class Entry:
    """`call(on_error, return_status, out, threads, *inputs)` gives one result, or a tuple of them.

    It starts as `evaluate`, and becomes a compiled door to it once calls repeat.
    """

    def __init__(self, name: str) -> None:
        self.name, self.routine = name, ROUTINES[name]
        self.call: Callable[..., Any] = self.evaluate
        self._may_open = door.AVAILABLE and self.routine.interface.by_row
        self._state: Any = None
        self._calls = self._quotes = 0

    def _report(self, on_error: str, return_status: bool, tally: Any, shape: Any) -> None:
        Call(self.name, on_error, return_status, None, None).report(tally, shape)

    @once
    def open(self) -> None:
        ufuncs = self.routine.ufuncs()  # which `once` owns
        function, state = door.build(self.routine.interface, self.evaluate, self._report)
        for n, ufunc in enumerate(ufuncs):
            state[Door.UFUNC + n] = id(ufunc)
        self.call, self._state = function, state

    def _widen(self, values: tuple[Any, ...]) -> None:
        """Let the door take a call like this one, if enough of them have come."""
        at = self.routine.interface.kind
        single = at < 0 or _learn(values[at])
        self._calls += 1
        if self._state is None and _is_due(self._calls, "door"):
            self.open()
        numbers = (*values[:at], *values[at + 1 :]) if at >= 0 else values
        if single and door.REALS.issuperset(map(type, numbers)):
            self._quotes += 1
            if _is_due(self._quotes, "door", self.routine.row_name):
                self.open()
                self._state[Door.ROW_AT] = code.address(self.routine.row_name)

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
        if self._may_open and out is None:
            self._widen(values)
        results = containers.apply(call, values, out)
        for n, result in enumerate(results):
            if isinstance(result, np.generic):
                results[n] = float(result) if result.dtype == FLOAT else Status(int(result))
        return tuple(results) if len(results) > 1 else results[0]


ENTRIES = {name: Entry(name) for name in ROUTINES if ".derivatives." not in name}


class Methods(dict[str, Entry]):
    """The entries of one verb, by method."""

    def __init__(self, verb: str) -> None:
        for name, entry in ENTRIES.items():
            if name.startswith(verb + "."):
                self[name.removeprefix(verb + ".")] = entry

    def __missing__(self, method: str) -> Entry:
        raise ValueError(f"method must be one of {', '.join(map(repr, self))}, not {method!r}")
