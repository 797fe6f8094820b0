"""Say which rows had no volatility, why, and what the likely slip is."""

import math
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..status import ImpliedVolError, ImpliedVolWarning, Status
from .driver import FIRST_INDEX, FIRST_INPUTS, FIRST_STATUS, REPORTED, TALLY_SIZE
from .routines import Routine

ACTIONS = ("warn", "raise", "ignore")
_CAUSES = {
    Status.BELOW_INTRINSIC: "below intrinsic value",
    Status.ABOVE_MAXIMUM: "at or above the maximum price",
    Status.EXPIRED: "expired",
    Status.INVALID: "invalid",
}
Row = dict[str, float]


def tally_of_row(status: int, inputs: Sequence[float]) -> Any:
    tally = np.zeros(TALLY_SIZE)
    tally[status], tally[FIRST_STATUS] = 1, status
    tally[FIRST_INPUTS : FIRST_INPUTS + len(inputs)] = inputs
    return tally


def _grown(amount: float, exponent: float) -> float:
    return amount * math.exp(exponent) if exponent < 709 else math.inf


def _bounds(model: str, row: Row) -> tuple[float, float]:
    if model == "normalised":
        return 0.0, 1.0
    if model == "bsm":
        forward = _grown(row["spot"], -row["dividend_yield"] * row["expiry"])
        strike = _grown(row["strike"], -row["rate"] * row["expiry"])
    else:
        forward, strike = row["discount"] * row["forward"], row["discount"] * row["strike"]
    ceiling = math.inf if model == "bachelier" else forward if row["kind"] > 0 else strike
    return max(0.0, row["kind"] * (forward - strike)), ceiling


def _invalid(model: str, row: Row) -> str:
    positive = ("discount",) if model == "bachelier" else ("forward", "spot", "strike", "discount")
    for name, value in row.items():
        if math.isinf(value):
            return f"{name} is {value}"
        if name in positive and value <= 0:
            return f"{name} {value:.10g} is not positive"
        if name == "x" and value > 0:
            return f"x {value:.10g} is above 0"
    return "discounting takes the spot or the strike out of the range of a double"


def _slips(model: str, row: Row) -> list[str]:
    """Inputs that are implausible as given, or unusual and enough to explain the failure."""

    def mends(changes: Row) -> bool:
        low, high = _bounds(model, {**row, **changes})
        return model == "bsm" and low < row["price"] < high

    found = []
    rates: Row = {name: row[name] / 100 for name in ("rate", "dividend_yield") if name in row}
    for name, meant in rates.items():
        size = abs(row[name])
        if size >= 0.5 or (size > 0.15 and (mends({name: meant}) or mends(rates))):
            given = f"{row[name]:.10g}"
            found.append(
                f"{name} {given} looks like a percentage: {given} percent is {meant:.10g}."
            )
    expiry = row.get("expiry", 0.0)
    if expiry > 10 or (expiry >= 3 and not found and mends({"expiry": expiry / 365})):
        found.append(f"expiry {expiry:.10g} looks like days: in years it is {expiry / 365:.6g}.")
    return found


def explain(model: str, row: Row, status: Status) -> str:
    """Why one row has no volatility."""
    price = row["c" if model == "normalised" else "price"]
    if status == Status.INVALID:
        return f"price {price:.10g}, but {_invalid(model, row)}."
    if status == Status.EXPIRED:
        return f"price {price:.10g}, but expiry {row['expiry']:.10g} is not positive."
    low, high = _bounds(model, row)
    if status == Status.BELOW_INTRINSIC:
        bound, side = low, "below the intrinsic value"
    elif math.isinf(high):
        return f"price {price:.10g} implies a volatility too large for a double."
    else:
        bound, side = high, "at or above the maximum"
    digits = 10 if price == bound or f"{price:.10g}" != f"{bound:.10g}" else 17
    return " ".join(
        [f"price {price:.{digits}g} is {side} {bound:.{digits}g}.", *_slips(model, row)]
    )


def _message(routine: Routine, tally: Any, shape: tuple[int, ...], labels: Any) -> str:
    values = tally.tolist()
    row = dict(zip((*routine.numbers, "kind"), values[FIRST_INPUTS:], strict=False))
    status = Status(int(values[FIRST_STATUS]))
    reason = explain(routine.model, row, status)
    if not shape:
        return f"no implied volatility ({status.name}): {reason}"
    counts = {Status(code): int(values[code]) for code in REPORTED if values[code]}
    causes = ", ".join(f"{n} {_CAUSES[cause]} ({cause.name})" for cause, n in counts.items())
    index = tuple(map(int, np.unravel_index(int(values[FIRST_INDEX]), shape)))
    label = "" if labels is None else f" (label {labels[index[0]]})"
    return (
        f"no implied volatility for {sum(counts.values())} of {math.prod(shape)} rows: {causes}. "
        f"The first is at index {index if len(index) > 1 else index[0]}{label}: {reason}"
    )


def _depth() -> int:
    """The stack level, seen from the caller of this, of the first frame outside the package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("flashiv_numba."):
        frame, level = frame.f_back, level + 1
    return level


def report(
    routine: Routine,
    tally: Any,
    shape: tuple[int, ...],
    on_error: str,
    return_status: bool,
    labels: Any = None,
) -> None:
    if on_error == "raise":
        raise ImpliedVolError(_message(routine, tally, shape, labels))
    if on_error == "warn" and not return_status:
        warnings.warn(
            _message(routine, tally, shape, labels), ImpliedVolWarning, stacklevel=_depth()
        )
