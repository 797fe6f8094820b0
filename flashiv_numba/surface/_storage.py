"""A surface's numbers, and their stored form: JSON with a version. See docs/surfaces.md."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._files import replacing
from .._runtime.knots import SIZE
from ._laws import margins

FORMAT, VERSION = "flashiv-numba surface", 1


class State(NamedTuple):
    """An entry or a row for each expiry."""

    expiries: Any
    forwards: Any
    discounts: Any
    scales: Any
    coefficients: Any
    ranges: Any  # of k, in the quotes


class Report(NamedTuple):
    """How a fit went."""

    quotes: int  # that were used
    inside: float  # the share of those with a bid and an ask that it passes between, or NaN
    outliers: int  # quotes that it left far away
    butterfly: float  # the least of Durrleman's g, which is 1 on a flat smile
    calendar: float  # the least share by which variance rises between two expiries
    smoothing: float  # that was used in the end
    fallback: bool  # whether it had to be made smoother to be free of arbitrage


def document(state: State, report: Report) -> dict[str, Any]:
    """JSON has no NaN and no infinity, so in the report they are null."""
    facts = {
        name: value if math.isfinite(value) else None for name, value in report._asdict().items()
    }
    arrays = {name: values.tolist() for name, values in state._asdict().items()}
    return {"format": FORMAT, "version": VERSION, "report": facts, **arrays}


def write(state: State, report: Report, path: Any) -> None:
    with replacing(path) as stream:
        stream.write(json.dumps(document(state, report), allow_nan=False).encode() + b"\n")


def _parsed(found: dict[str, Any]) -> tuple[State, Report]:
    state = State(*(np.array(found[name], float) for name in State._fields))
    count = len(state.expiries)
    shapes = *[(count,)] * 4, (count, SIZE), (count, 2)
    for name, values, shape in zip(State._fields, state, shapes, strict=True):
        if values.shape != shape or not np.isfinite(values).all() or not count:
            raise ValueError(f"its {name} are not whole")
    if not (np.array(state[:4]) > 0).all() or not (np.diff(state.expiries) > 0).all():
        raise ValueError("its expiries, forwards, discounts or scales are out of order")
    ends = state.coefficients[:, [[0, 1, 2], [-1, -2, -3]]]
    if np.ptp(ends, axis=2).any() or not (margins(state.coefficients, state.scales) > 0).all():
        raise ValueError("it is not free of arbitrage")
    facts = [found["report"][name] for name in Report._fields]
    absent = math.nan, math.nan, math.nan, math.nan, math.inf, math.inf, math.nan
    kinds = int, float, int, float, float, float, bool
    values = [
        kind(a if fact is None else fact)
        for kind, fact, a in zip(kinds, facts, absent, strict=True)
    ]
    return state, Report(*values)


def restored(found: Any, name: str) -> tuple[State, Report]:
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise ValueError(f"{name} is not a saved surface")
    if isinstance(version := found.get("version"), int) and version > VERSION:
        raise ValueError(
            f"{name} has version {version} of the format: upgrade flashiv-numba to open it"
        )
    try:
        if version != VERSION:
            raise ValueError("it has no version")
        return _parsed(found)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is damaged: {cause}") from None


def read(path: Any) -> tuple[State, Report]:
    try:
        found = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(f"{path} is damaged, or is not a saved surface: it is not JSON") from None
    return restored(found, str(path))
