"""A routine with its options, as a function of plain arrays that any container can be mapped to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import arrays
from .kinds import kind_codes
from .report import report
from .routines import Routine


class Call(NamedTuple):
    routine: Routine
    on_error: str
    return_status: bool
    threads: int | None

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.routine.numbers + ("kind",) * self.routine.has_kind

    @property
    def outputs(self) -> dict[str, Any]:
        """The name and the type of each result."""
        names = (self.routine.name.split(".")[1],) if self.routine.solves else self.routine.outputs
        return dict.fromkeys(names, np.float64) | (
            {"status": np.uint8} if self.return_status else {}
        )

    def run(
        self, values: Sequence[Any], out: Any = None, labels: Any = None, shape: Any = None
    ) -> list[Any]:
        """`values` follows `inputs`. A container gives its row `labels` and its `shape`."""
        numbers = values[: len(self.routine.numbers)]
        kinds = kind_codes(values[-1]) if self.routine.has_kind else None
        outputs, tally = arrays.run(
            self.routine, numbers, kinds, self.return_status, out, self.threads
        )
        found = outputs[0].shape
        if shape not in (None, found):
            raise ValueError(
                f"the inputs broadcast to shape {found}, but their labels cover {shape}"
            )
        if tally is not None:
            report(self.routine, tally, found, self.on_error, self.return_status, labels)
        return outputs
