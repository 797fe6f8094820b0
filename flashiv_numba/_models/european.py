"""The European models, as lists of stages."""

from dataclasses import replace

from .._engine.pipeline import Pipeline
from .._math.jit import Stage
from .._pricing import bachelier, black, carry, greeks, screening, units
from .._pricing.normalisation import accept_normalised, moneyness, normalise
from .._runtime.interfaces import INTERFACES
from .._solvers import SOLVERS
from .._solvers import bachelier as bachelier_solver
from .._solvers.rescue import finish, rescue, rescue_normalised, root_of

Stages = tuple[Stage, ...]

# Adding -0.0 compiles to nothing, where adding 0.0 does not.
_NO_TAILS = {"gap_tail": -0.0, "x_tail": -0.0}
_FINISH = Stage(finish, "v root status solved -> vol unsettled")
_SUSPECT_EXPIRY = Stage(units.suspect_expiry, "expiry -> suspect", joined=True)


def on_forward(name: str, stages: Stages) -> Pipeline:
    aliases = {"black_strike": "strike", "underlying": "forward"}
    level = {"underlying": 1.0} if name.startswith("bachelier") else {}
    return Pipeline(INTERFACES[name], stages, aliases, _NO_TAILS | level)


def on_spot(name: str, stages: Stages) -> Pipeline:
    # The carry ends on a lone division, which the next stage's loop has room for.
    stages = (*carry.STAGES, replace(stages[0], joined=True), *stages[1:])
    return Pipeline(INTERFACES[name], stages, {"underlying": "spot"}, {"discount": 1.0})


def watched(stages: Stages) -> Stages:
    """The same, but it marks a volatility that looks like a percentage."""
    return stages[0], Stage(units.suspect_vol, "vol expiry -> suspect", joined=True), *stages[1:]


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
            seldom=True,
        ),
    )


def _black_inversion(method: str) -> Pipeline:
    screen = Stage(screening.screen_black, "price forward strike expiry kind discount -> status")
    stages = screen, _SUSPECT_EXPIRY, *_quotes(method)
    return on_forward(f"black.implied_vol.{method}", stages)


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
        Stage(rescue_normalised, "x price -> vol", when="unsettled", seldom=True),
    )
    interface = INTERFACES[f"normalised.total_vol.{method}"]
    return Pipeline(interface, stages, {"price": "c"}, {"root": 1.0})


_NORMAL_INVERSION = bachelier_solver.STAGES[0], _SUSPECT_EXPIRY, *bachelier_solver.STAGES[1:]
PIPELINES = (
    *map(_black_inversion, SOLVERS),
    on_forward("black.price", watched(black.PRICE)),
    on_forward("black.greeks", watched(greeks.BLACK)),
    *(on_spot(f"bsm.implied_vol.{method}", spot_inversion(method)) for method in SOLVERS),
    on_spot("bsm.price", watched(black.PRICE)),
    on_spot("bsm.greeks", watched(greeks.BSM)),
    on_forward("bachelier.implied_vol", _NORMAL_INVERSION),
    on_forward("bachelier.price", bachelier.PRICE),
    on_forward("bachelier.greeks", greeks.BACHELIER),
    *map(_normalised_inversion, SOLVERS),
    Pipeline(INTERFACES["normalised.price"], black.NORMALISED_PRICE, constants={"unit": 1.0}),
)
