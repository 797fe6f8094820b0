"""The European models, as lists of stages."""

import math
from dataclasses import replace
from typing import Any

from .._engine.pipeline import Pipeline
from .._math.jit import Stage
from .._pricing import bachelier, black, carry, greeks, screening, units
from .._pricing.normalisation import accept_normalised, moneyness, normalise
from .._solvers import SOLVERS
from .._solvers import bachelier as bachelier_solver
from .._solvers.rescue import finish, rescue, rescue_normalised, root_of
from .model import Model, Row

Stages = tuple[Stage, ...]

# Adding -0.0 compiles to nothing, where adding 0.0 does not.
_NO_TAILS = {"gap_tail": -0.0, "x_tail": -0.0}
_FINISH = Stage(finish, "v root status solved -> vol unsettled")
_SUSPECT_EXPIRY = Stage(units.suspect_expiry, "expiry -> suspect", joined=True)


def on_forward(name: str, stages: Stages, outputs: tuple[str, ...], **more: float) -> Pipeline:
    solves = outputs == ("vol",)
    inputs = "price" if solves else "vol", "forward", "strike", "expiry", "kind", "discount"
    aliases = {"black_strike": "strike", "underlying": "forward"}
    return Pipeline(name, inputs, stages, outputs, solves, aliases, _NO_TAILS | more)


def on_spot(name: str, stages: Stages, outputs: tuple[str, ...]) -> Pipeline:
    solves = outputs == ("vol",)
    first = "price" if solves else "vol"
    inputs = first, "spot", "strike", "expiry", "kind", "rate", "dividend_yield"
    # The carry ends on a lone division, which the next stage's loop has room for.
    stages = (*carry.STAGES, replace(stages[0], joined=True), *stages[1:])
    return Pipeline(
        name, inputs, stages, outputs, solves, {"underlying": "spot"}, {"discount": 1.0}
    )


def _quotes(method: str) -> Stages:
    return (
        Stage(root_of, "expiry -> root", joined=True),
        Stage(normalise, "price forward black_strike kind discount gap_tail status -> c q status"),
        Stage(moneyness, "forward black_strike x_tail -> x"),
        *SOLVERS[method],
        _FINISH,
        Stage(
            rescue,
            "price forward black_strike expiry kind discount gap_tail x_tail -> vol status",
            when="unsettled",
        ),
    )


def _black_inversion(method: str) -> Pipeline:
    screen = Stage(screening.screen_black, "price forward strike expiry kind discount -> status")
    stages = screen, _SUSPECT_EXPIRY, *_quotes(method)
    return on_forward(f"black.implied_vol.{method}", stages, ("vol",))


def spot_inversion(method: str) -> Stages:
    return (
        Stage(
            screening.screen_bsm,
            "price spot strike expiry kind rate dividend_yield forward black_strike -> status",
        ),
        Stage(units.suspect_carry, "expiry rate dividend_yield -> suspect", joined=True),
        *_quotes(method),
    )


def _normalised_inversion(method: str) -> Pipeline:
    stages = (
        Stage(accept_normalised, "x price -> c q status"),
        Stage(units.unitless, "x -> suspect", joined=True),
        *SOLVERS[method],
        _FINISH,
        Stage(rescue_normalised, "x price -> vol", when="unsettled"),
    )
    name = f"normalised.total_vol.{method}"
    return Pipeline(name, ("x", "c"), stages, ("vol",), True, {"price": "c"}, {"root": 1.0})


def _grown(amount: float, exponent: float) -> float:
    return amount * math.exp(exponent) if exponent < 709 else math.inf


def _bounds(kind: float, forward: float, strike: float) -> tuple[float, float]:
    """From present values."""
    return max(0.0, kind * (forward - strike)), forward if kind > 0 else strike


def _black_bounds(row: Row, settings: Any) -> tuple[float, float]:
    return _bounds(row["kind"], row["discount"] * row["forward"], row["discount"] * row["strike"])


def _bsm_bounds(row: Row, settings: Any) -> tuple[float, float]:
    forward = _grown(row["spot"], -row["dividend_yield"] * row["expiry"])
    return _bounds(row["kind"], forward, _grown(row["strike"], -row["rate"] * row["expiry"]))


BLACK = Model(
    (
        *map(_black_inversion, SOLVERS),
        on_forward("black.price", black.PRICE, ("price",)),
        on_forward("black.greeks", greeks.BLACK, greeks.NAMES),
    ),
    _black_bounds,
    ("forward", "strike", "discount"),
)
BSM = Model(
    (
        *(on_spot(f"bsm.implied_vol.{name}", spot_inversion(name), ("vol",)) for name in SOLVERS),
        on_spot("bsm.price", black.PRICE, ("price",)),
        on_spot("bsm.greeks", greeks.BSM, (*greeks.NAMES, "rho")),
    ),
    _bsm_bounds,
    ("spot", "strike"),
)
_NORMAL_INVERSION = bachelier_solver.STAGES[0], _SUSPECT_EXPIRY, *bachelier_solver.STAGES[1:]
BACHELIER = Model(
    (
        on_forward("bachelier.implied_vol", _NORMAL_INVERSION, ("vol",), underlying=1.0),
        on_forward("bachelier.price", bachelier.PRICE, ("price",), underlying=1.0),
        on_forward("bachelier.greeks", greeks.BACHELIER, greeks.NAMES, underlying=1.0),
    ),
    lambda row, settings: (_black_bounds(row, settings)[0], math.inf),
    ("discount",),
)
NORMALISED = Model(
    (
        *map(_normalised_inversion, SOLVERS),
        Pipeline(
            "normalised.price",
            ("x", "v"),
            black.NORMALISED_PRICE,
            ("price",),
            constants={"unit": 1.0},
        ),
    ),
    lambda row, settings: (0.0, 1.0),
    (),
)
