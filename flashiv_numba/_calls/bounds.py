"""The least and the greatest price of a row, for messages."""

import math
from typing import Any

import numpy as np

from .._runtime import code
from .._runtime.interfaces import INTERFACES

Row = dict[str, float]
_AMERICAN_TERMS = INTERFACES["american.implied_vol"].inputs[1:]


def _grown(amount: float, exponent: float) -> float:
    return amount * math.exp(exponent) if exponent < 709 else math.inf


def bounds(model: str, row: Row, settings: Any) -> tuple[float, float]:
    if model == "normalised":
        return 0.0, 1.0
    if model == "american":
        cells = np.array([row[name] for name in _AMERICAN_TERMS])
        code.call("american.bounds", cells, settings.values)
        return float(cells[0]), float(cells[1])
    if model == "bsm":
        asset = _grown(row["spot"], -row["dividend_yield"] * row["expiry"])
        cash = _grown(row["strike"], -row["rate"] * row["expiry"])
    else:
        asset, cash = row["discount"] * row["forward"], row["discount"] * row["strike"]
    most = math.inf if model == "bachelier" else asset if row["kind"] > 0 else cash
    return max(0.0, row["kind"] * (asset - cash)), most


def must_be_positive(model: str, name: str) -> bool:
    return name == "discount" or (model != "bachelier" and name in ("forward", "spot", "strike"))
