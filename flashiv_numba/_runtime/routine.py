"""A pipeline as Python sees it: loaded in each form on first use."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import code, threads, ufunc
from .interfaces import INTERFACES, Interface
from .layout import Job
from .owners import once

_GRAINS_BETWEEN_POLLS = 128  # a few hundredths of a second
_BUFFER_GRAINS = 8  # when NumPy casts for several threads


class Settings(NamedTuple):
    """What the `whole` stages of one call share, and the grain that follows from it."""

    values: Any
    grain: int
    doubts: Any = None  # from the call's arrays to what looks wrong with the settings


class Desk:
    """The memory of one `layout.Job`. The operand holds its address."""

    def __init__(self) -> None:
        self.words = np.zeros(Job.SIZE, np.int64)
        self.tally = self.words[Job.TALLY :].view(np.float64)
        self.operand = np.array(self.words.ctypes.data, np.int64)


def _with_buffer(size: int, function: Any, *operands: Any, **options: Any) -> Any:
    """NumPy casts a buffer at a time, and threads share a buffer."""
    before = np.getbufsize()
    try:
        try:
            np.setbufsize(max(before, size))
            return function(*operands, **options)
        finally:
            np.setbufsize(before)
    finally:
        np.setbufsize(before)  # again, since Ctrl-C may have cut the first short


class Routine:
    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        self.block_name, self.row_name = f"{interface.name}.block", f"{interface.name}.row"
        self._idle: list[Desk] = []  # only after a call that ended with nothing to report

    @once
    def ufuncs(self) -> tuple[Any, ...]:
        """Without the statuses, and with them."""
        options = (False, True) if self.interface.solves else (False,)
        block = code.address(self.block_name)
        return tuple(ufunc.build(self.interface, block, option) for option in options)

    def run(
        self,
        operands: Sequence[Any],
        rows: int,
        with_status: bool,
        out: Any,
        wanted: int | None,
        settings: Settings | None,
    ) -> tuple[list[Any], Any]:
        """The results in C order, and a tally if any row is to be reported."""
        function, options = self.ufuncs()[with_status], {}
        if out is not None:
            options["out"] = (out, None) if with_status else (out,)
            if any(np.may_share_memory(out, operand) for operand in operands):
                code.link_all(self.block_name, "loop")  # a second try would find no inputs
        grain = settings.grain if settings else self.interface.grain
        count = threads.shares(rows, wanted, grain)
        while True:
            try:
                desk = self._idle.pop()
            except IndexError:
                desk = Desk()
            words, before = desk.words.data, code.linked()
            words[Job.DONE], words[Job.THREADS] = 0, count
            words[Job.POLL_ROWS] = _GRAINS_BETWEEN_POLLS * grain * count
            if settings:
                words[Job.SETTINGS_AT] = settings.values.ctypes.data
            if count > 1:
                words[Job.SHARED_AT], size = threads.shared_address(), _BUFFER_GRAINS * grain
                found = _with_buffer(size, function, desk.operand, *operands, order="C", **options)
            else:
                found = function(desk.operand, *operands, order="C", **options)
            if not words[Job.STOPPED]:
                break
            code.mend(before)
        results = list(found) if type(found) is tuple else [found]
        if words[Job.NEWS]:
            return results, desk.tally
        self._idle.append(desk)
        return results, None


ROUTINES = {name: Routine(interface) for name, interface in INTERFACES.items()}
