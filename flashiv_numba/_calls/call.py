"""One call with its options, as a function of plain arrays that any container can be mapped to."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._runtime.interfaces import INTERFACES, Interface
from .._runtime.routine import ROUTINES, Settings
from . import report
from .arguments import check_out, common_shape, real_array
from .kinds import kind_codes


class Call(NamedTuple):
    name: str
    on_error: str
    return_status: bool
    threads: int | None
    settings: Settings | None

    @property
    def interface(self) -> Interface:
        return INTERFACES[self.name]

    @property
    def inputs(self) -> tuple[str, ...]:
        return INTERFACES[self.name].inputs

    @property
    def outputs(self) -> dict[str, Any]:
        """The name and the type of each result."""
        names = (self.name.split(".")[1],) if self.interface.solves else self.interface.outputs
        status = {"status": np.uint8} if self.return_status else {}
        return dict.fromkeys(names, np.float64) | status

    def report(self, tally: Any, shape: tuple[int, ...], labels: Any = None) -> None:
        if self.on_error != "ignore":
            facts = report.Facts(self.interface, self.settings, tally.tolist(), shape, labels)
            report.report(facts, self.on_error == "raise", self.return_status)

    def run(
        self, values: Sequence[Any], out: Any = None, labels: Any = None, shape: Any = None
    ) -> list[Any]:
        """`values` follows `inputs`. A container gives its row `labels` and its `shape`."""
        arrays = {
            name: kind_codes(value) if name == "kind" else real_array(name, value)
            for name, value in zip(self.inputs, values, strict=True)
        }
        found = common_shape(arrays)
        if shape not in (None, found):
            raise ValueError(
                f"the inputs broadcast to shape {found}, but their labels cover {shape}"
            )
        if out is not None:
            check_out(out, found)
        results, tally = ROUTINES[self.name].run(
            [*arrays.values()],
            math.prod(found),
            self.return_status,
            None if out is None else np.asarray(out),
            self.threads,
            self.settings,
        )
        if self.settings and self.settings.doubts and self.on_error != "ignore":
            report.doubt(self.settings.doubts(arrays))
        if tally is not None:
            self.report(tally, found, labels)
        return results if out is None else [out, *results[1:]]
