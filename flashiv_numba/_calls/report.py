"""Say which rows had no volatility and why, and which had one from suspect units."""

import math
import sys
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.tally import FIRST_FAILED, FIRST_SUSPECT, INDEX, INPUTS, STATUS, SUSPECT
from .._models import MODELS
from .._models.model import Model, Row
from ..status import ImpliedVolError, ImpliedVolWarning, Status, UnitWarning
from . import hints

if TYPE_CHECKING:
    from .call import Call

_CAUSES = {
    Status.BELOW_INTRINSIC: "below intrinsic value",
    Status.ABOVE_MAXIMUM: "at or above the maximum price",
    Status.EXPIRED: "expired",
    Status.INVALID: "invalid",
}
_MODEL_OF = {pipeline.name: model for model in MODELS for pipeline in model.pipelines}


def _invalid(model: Model, row: Row) -> str:
    for name, value in row.items():
        if math.isinf(value):
            return f"{name} is {value}."
        if name in model.positive and value <= 0:
            return f"{name} {value:.10g} is not positive."
        if name == "x" and value > 0:
            return f"x {value:.10g} is above 0."
    cause = "discounting or scale takes the inputs out of the range that can be computed."
    return " ".join([cause, *hints.for_solved(row)])


def _explain(call: "Call", row: Row, status: Status) -> str:
    """Why one row has no volatility."""
    model, price = _MODEL_OF[call.name], row["price" if "price" in row else "c"]
    if status == Status.INVALID:
        return f"price {price:.10g}, but {_invalid(model, row)}"
    if status == Status.EXPIRED:
        return f"price {price:.10g}, but expiry {row['expiry']:.10g} is not positive."
    low, high = model.bounds(row, call.settings)
    if status == Status.BELOW_INTRINSIC:
        bound, side = low, "below the intrinsic value"
    elif math.isinf(high):
        return f"price {price:.10g} implies a volatility too large for a double."
    else:
        bound, side = high, "at or above the maximum"
    digits = 10 if price == bound or f"{price:.10g}" != f"{bound:.10g}" else 17
    cause = f"price {price:.{digits}g} is {side} {bound:.{digits}g}."
    return " ".join([cause, *hints.for_failed(row, lambda row: model.bounds(row, call.settings))])


def _place(sample: list[float], shape: tuple[int, ...], labels: Any) -> str:
    index = tuple(map(int, np.unravel_index(int(sample[INDEX]), shape)))
    label = "" if labels is None else f" (label {labels[index[0]]})"
    return f"The first is at index {index if len(index) > 1 else index[0]}{label}"


def _failures(call: "Call", tally: list[float], shape: tuple[int, ...], labels: Any) -> str:
    sample = tally[FIRST_FAILED:]
    status = Status(int(sample[STATUS]))
    reason = _explain(call, dict(zip(call.inputs, sample[INPUTS:], strict=False)), status)
    if not shape:
        return f"no implied volatility ({status.name}): {reason}"
    counts = {cause: int(tally[cause]) for cause in _CAUSES if tally[cause]}
    causes = ", ".join(f"{n} {_CAUSES[cause]} ({cause.name})" for cause, n in counts.items())
    return (
        f"no implied volatility for {sum(counts.values())} of {math.prod(shape)} rows: {causes}. "
        f"{_place(sample, shape, labels)}: {reason}"
    )


def _suspects(call: "Call", tally: list[float], shape: tuple[int, ...], labels: Any) -> str:
    sample = tally[FIRST_SUSPECT:]
    reason = " ".join(hints.for_solved(dict(zip(call.inputs, sample[INPUTS:], strict=False))))
    if not shape:
        return f"check the units: {reason}"
    rows = f"{tally[SUSPECT]:.0f} of {math.prod(shape)} rows"
    return f"check the units of {rows}. {_place(sample, shape, labels)}: {reason}"


def _warn(message: str, category: type[Warning]) -> None:
    """From the first frame outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("flashiv_numba."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def report(call: "Call", tally: Any, shape: tuple[int, ...], labels: Any = None) -> None:
    if call.on_error == "ignore":
        return
    facts = call, tally.tolist(), shape, labels
    if tally[FIRST_FAILED + STATUS]:
        if call.on_error == "raise":
            raise ImpliedVolError(_failures(*facts))
        if not call.return_status:
            _warn(_failures(*facts), ImpliedVolWarning)
    if tally[SUSPECT]:
        _warn(_suspects(*facts), UnitWarning)
