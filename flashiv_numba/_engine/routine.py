"""A pipeline as Python sees it: compiled in each form on first use."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from . import loop, threads, ufunc
from .cache import located
from .codegen import block_locator, row_locator
from .pipeline import Pipeline

_GRAINS_BETWEEN_POLLS = 128  # a few hundredths of a second
_BUFFER_GRAINS = 8  # when NumPy casts for several threads


class Settings(NamedTuple):
    """What the `whole` stages of one call share, and the grain that follows from it."""

    values: Any
    grain: int


@contextlib.contextmanager
def _pool(count: int, grain: int) -> Iterator[None]:
    """Both settings belong to the calling thread."""
    before = numba.get_num_threads()
    buffer = np.setbufsize(max(np.getbufsize(), _BUFFER_GRAINS * 16 * (grain // 16)))
    numba.set_num_threads(max(count, before))
    try:
        yield
    finally:
        numba.set_num_threads(before)
        np.setbufsize(buffer)


class Routine:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._idle: list[loop.Job] = []

    @cached_property
    def block(self) -> int:
        return located(f"{self.pipeline.name}.block", block_locator(self.pipeline))

    @cached_property
    def row(self) -> int:
        return located(f"{self.pipeline.name}.row", row_locator(self.pipeline))

    @cached_property
    def ufuncs(self) -> tuple[Any, ...]:
        """Without the statuses, and with them."""
        options = (False, True) if self.pipeline.solves else (False,)
        return tuple(ufunc.build(self.pipeline, self.block, option) for option in options)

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
        function, options = self.ufuncs[with_status], {}
        if out is not None:
            options["out"] = (out, None) if with_status else (out,)
        grain = settings.grain if settings else self.pipeline.grain
        count = threads.shares(rows, wanted, grain)
        try:
            job = self._idle.pop()
        except IndexError:
            job = loop.Job()
        words = job.words.data
        words[loop.DONE], words[loop.THREADS] = 0, count
        words[loop.POLL_ROWS] = _GRAINS_BETWEEN_POLLS * grain * count
        if settings:
            words[loop.SETTINGS_AT] = settings.values.ctypes.data
        if count > 1:
            words[loop.SHARED_AT] = threads.shared_address()
            with _pool(count, grain):
                results = function(job.operand, *operands, order="C", **options)
        else:
            results = function(job.operand, *operands, order="C", **options)
        results = list(results) if type(results) is tuple else [results]
        if words[loop.NEWS]:
            return results, job.tally
        self._idle.append(job)
        return results, None
