"""The American model: the stages of Black-Scholes-Merton, and then one that revises their block."""

from typing import Any

import numba
import numpy as np

from .._american import inversion, sensitivities, sheet, valuation
from .._engine.cache import compiled
from .._engine.pipeline import LANES, Pipeline
from .._math.jit import Stage
from .._math.memory import address
from .._pricing import black, greeks
from .european import Stages, on_spot, spot_inversion
from .model import Model, Row

GRAIN, SLOW_GRAIN = 256, 16  # the second for cash dividends and for high precision
_TERMS = "spot", "strike", "expiry", "kind", "rate", "dividend_yield"
_GREEKS = (*greeks.NAMES, "rho")


def revised(name: str, stages: Stages, revise: Any, first: str, gives: tuple[str, ...]) -> Pipeline:
    flow = " ".join(("rows settings", *_TERMS, first, *gives, "->", *gives))
    outputs = tuple(column for column in gives if column != "status")
    pipeline = on_spot(f"american.{name}", (*stages, Stage(revise, flow, whole=True)), outputs)
    return pipeline._replace(block=sheet.BLOCK, grain=GRAIN)


def _bounds_of(cells: Any, settings: Any) -> tuple[float, float]:
    valuation.survey(cells, LANES, address(settings))
    return sheet.field(cells, sheet.FLOOR)[0], valuation.ceiling_of(cells, 0)


def bounds_reader() -> Any:
    return compiled("american.bounds", _bounds_of, (numba.float64[::1],) * 2)


def _bounds(row: Row, settings: Any) -> tuple[float, float]:
    cells = np.zeros((sheet.FIELDS, sheet.BLOCK))
    cells[: len(_TERMS), 0] = [row[name] for name in _TERMS]
    return bounds_reader()(cells.ravel(), np.array(settings.values))


AMERICAN = Model(
    (
        revised(
            "implied_vol", spot_inversion("auto"), inversion.invert, "price", ("vol", "status")
        ),
        revised("price", black.PRICE, sensitivities.revise_price, "vol", ("price",)),
        revised("greeks", greeks.BSM, sensitivities.revise_greeks, "vol", _GREEKS),
    ),
    _bounds,
    ("spot", "strike"),
)
