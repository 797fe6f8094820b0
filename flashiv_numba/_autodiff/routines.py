"""The compiled routines behind a differentiable verb: its value, and its derivatives."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._american.sensitivities import revise_gradient
from .._calls.call import ROUTINES
from .._engine.routine import Routine, Settings
from .._models.american import SLOW_GRAIN, revised
from .._models.european import on_forward, on_spot
from .._pricing import bachelier, black, derivatives, greeks

_RESULTS = tuple(derivatives.RESULTS.split())
_BSM_GRADIENT = (
    *greeks.BSM_DENSITY,
    *greeks.FIRST_ORDER,
    greeks.FAR_RATIO,
    *derivatives.BSM_GRADIENT,
)
# Each model's stages to its density, to its price's gradient, and on to a column of the Hessian.
_STAGES = {
    "black": (
        greeks.BLACK_DENSITY,
        (
            *black.PRICE,
            *greeks.BLACK_DENSITY,
            *greeks.FIRST_ORDER,
            greeks.FAR_RATIO,
            *derivatives.BLACK_GRADIENT,
        ),
        derivatives.BLACK_COLUMN,
    ),
    "bsm": (greeks.BSM_DENSITY, _BSM_GRADIENT, derivatives.BSM_COLUMN),
    "bachelier": (
        greeks.BACHELIER_DENSITY,
        (
            *bachelier.PRICE,
            *greeks.BACHELIER_DENSITY,
            *greeks.FIRST_ORDER,
            *derivatives.BACHELIER_GRADIENT,
        ),
        derivatives.BACHELIER_COLUMN,
    ),
}


@cache
def _derivatives(model: str, part: str) -> Routine:
    name = f"{model}.derivatives.{part}"
    if model == "american":
        gives = tuple(derivatives.PRICE_GRADIENT.split())
        whole = revised("derivatives", _BSM_GRADIENT, revise_gradient, "vol", gives)
        pipeline = whole._replace(stages=(*whole.stages, derivatives.ALL), outputs=_RESULTS)
    else:
        density, gradient, column = _STAGES[model]
        stages = {
            "first": (*density, derivatives.FIRST),
            "all": (*gradient, derivatives.ALL),
            "column": (*gradient, *column, derivatives.COLUMN),
        }[part]
        outputs = _RESULTS[: 1 if part == "first" else 6]
        if model == "bsm":
            pipeline = on_spot(name, stages, outputs)
        else:
            level = {"underlying": 1.0} if model == "bachelier" else {}
            pipeline = on_forward(name, stages, outputs, **level)
    more = ("implied", "column") if part == "column" else ("implied",)
    return Routine(pipeline._replace(inputs=pipeline.inputs + more))


class Task(NamedTuple):
    """One routine of one verb, as plain values that a framework can hash and trace.

    The value takes the verb's arguments. The others take the volatility in place of the first.
    """

    model: str
    verb: str
    settings: Sequence[float]  # of the American model
    part: str = "value"  # or "first" for the derivative in the first argument, "all", or "column"
    column: int = 0

    @property
    def implied(self) -> bool:
        return self.verb == "implied_vol"

    def gradient(self, needed: Sequence[bool]) -> "Task":
        alone = not any(needed[1:]) and self.model != "american"
        return self._replace(part="first" if alone else "all")

    def second(self, column: int) -> "Task":
        """How the gradient moves with one argument."""
        if self.part == "column" or self.model == "american":
            order = "first" if self.model == "american" else "first and second"
            raise NotImplementedError(f"{self.model}.{self.verb} has {order} derivatives only")
        return self._replace(part="column", column=column)

    @property
    def routine(self) -> Routine:
        if self.part != "value":
            return _derivatives(self.model, self.part)
        name = f"{self.model}.{self.verb}"
        return ROUTINES.get(name) or ROUTINES[f"{name}.auto"]

    @property
    def constants(self) -> list[float]:
        """The routine's last inputs."""
        flags = [float(self.implied), float(self.column)]
        return flags[: {"value": 0, "column": 2}.get(self.part, 1)]

    @property
    def results(self) -> int:
        return {"value": 1, "first": 1}.get(self.part, 6)

    def run(self, kind: Any, numbers: Sequence[Any]) -> list[Any]:
        """On NumPy arrays of one shape. `kind` holds the driver's codes."""
        settings = Settings(np.array(self.settings), SLOW_GRAIN) if self.settings else None
        operands = [*numbers[:4], kind, *numbers[4:], *self.constants]
        results, _ = self.routine.run(operands, numbers[0].size, False, None, None, settings)
        return [np.asarray(result) for result in results]
