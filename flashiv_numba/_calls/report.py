"""Say which rows had no volatility and why, and which had one from suspect units."""

import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._runtime.interfaces import Interface
from .._runtime.layout import Tally
from ..status import ImpliedVolError, ImpliedVolWarning, Status, UnitWarning
from . import hints
from .bounds import Row, bounds, must_be_positive

_CAUSES = {
    Status.BELOW_INTRINSIC: "below intrinsic value",
    Status.ABOVE_MAXIMUM: "at or above the maximum price",
    Status.EXPIRED: "expired",
    Status.INVALID: "invalid",
}


class Facts(NamedTuple):
    """What is known of a call that has rows to report."""

    interface: Interface
    settings: Any
    tally: list[float]
    shape: tuple[int, ...]
    labels: Any

    def row(self, sample: int) -> Row:
        return dict(zip(self.interface.inputs, self.tally[sample + Tally.INPUTS :], strict=False))

    def place(self, sample: int) -> str:
        index = tuple(map(int, np.unravel_index(int(self.tally[sample + Tally.INDEX]), self.shape)))
        label = "" if self.labels is None else f" (label {self.labels[index[0]]})"
        return f"The first is at index {index if len(index) > 1 else index[0]}{label}"


def _invalid(model: str, row: Row) -> str:
    for name, value in row.items():
        if math.isinf(value):
            return f"{name} is {value}."
        if must_be_positive(model, name) and value <= 0:
            return f"{name} {value:.10g} is not positive."
        if name == "x" and value > 0:
            return f"x {value:.10g} is above 0."
    cause = "discounting or scale takes the inputs out of the range that can be computed."
    return " ".join([cause, *hints.for_overflow(row)])


def _explain(facts: Facts, row: Row, status: Status) -> str:
    """Why one row has no volatility."""
    model, price = facts.interface.name.partition(".")[0], row["price" if "price" in row else "c"]
    if status == Status.INVALID:
        return f"price {price:.10g}, but {_invalid(model, row)}"
    if status == Status.EXPIRED:
        return f"price {price:.10g}, but expiry {row['expiry']:.10g} is not positive."
    low, high = bounds(model, row, facts.settings)
    if status == Status.BELOW_INTRINSIC:
        bound, side = low, "below the intrinsic value"
    elif math.isinf(high):
        return f"price {price:.10g} implies a volatility too large for a double."
    else:
        bound, side = high, "at or above the maximum"
    digits = 10 if price == bound or f"{price:.10g}" != f"{bound:.10g}" else 17
    cause = f"price {price:.{digits}g} is {side} {bound:.{digits}g}."
    return " ".join([cause, *hints.for_failed(row, lambda row: bounds(model, row, facts.settings))])


def _failures(facts: Facts) -> str:
    status = Status(int(facts.tally[Tally.FIRST_FAILED + Tally.STATUS]))
    reason = _explain(facts, facts.row(Tally.FIRST_FAILED), status)
    if not facts.shape:
        return f"no implied volatility ({status.name}): {reason}"
    counts = {cause: int(facts.tally[cause]) for cause in _CAUSES if facts.tally[cause]}
    causes = ", ".join(f"{n} {_CAUSES[cause]} ({cause.name})" for cause, n in counts.items())
    return (
        f"no implied volatility for {sum(counts.values())} of {math.prod(facts.shape)} rows: "
        f"{causes}. {facts.place(Tally.FIRST_FAILED)}: {reason}"
    )


def _suspects(facts: Facts) -> str:
    reason = " ".join(hints.for_solved(facts.row(Tally.FIRST_SUSPECT)))
    if not facts.shape:
        return f"check the units: {reason}"
    rows = f"{facts.tally[Tally.SUSPECT]:.0f} of {math.prod(facts.shape)} rows"
    return f"check the units of {rows}. {facts.place(Tally.FIRST_SUSPECT)}: {reason}"


def _warn(message: str, category: type[Warning]) -> None:
    """From the first frame outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("flashiv_numba."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def doubt(slips: list[str]) -> None:
    if slips:
        _warn(f"check the dividends: {' '.join(slips)}", UnitWarning)


def report(facts: Facts, raising: bool, with_status: bool) -> None:
    if facts.tally[Tally.FIRST_FAILED + Tally.STATUS]:
        if raising:
            raise ImpliedVolError(_failures(facts))
        if not with_status:
            _warn(_failures(facts), ImpliedVolWarning)
    if facts.tally[Tally.SUSPECT]:
        _warn(_suspects(facts), UnitWarning)
