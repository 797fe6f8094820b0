"""Every computation that the library offers, as a list of stages over named columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .._math.jit import Stage
from .._pricing import bachelier, black, carry, greeks, screening
from .._pricing.normalisation import accept_normalised, moneyness, normalise
from .._solvers import SOLVERS
from .._solvers import bachelier as bachelier_solver
from .._solvers.rescue import finish, rescue, rescue_normalised, root_of


class Pipeline(NamedTuple):
    """Where there is one, `kind` is the last input and `status` the last output."""

    inputs: tuple[str, ...]
    stages: tuple[Stage, ...]
    outputs: tuple[str, ...]
    aliases: Mapping[str, str] = {}  # inputs under a second name
    constants: Mapping[str, float] = {}


# Adding -0.0 compiles to nothing, where adding 0.0 does not.
_NO_TAILS = {"gap_tail": -0.0, "x_tail": -0.0}
_SOLVED = ("vol", "status")
_FINISH = Stage(finish, "v root status solved -> vol unsettled")


def _black(first: str, stages: tuple[Stage, ...], outputs: tuple[str, ...]) -> Pipeline:
    inputs = first, "forward", "strike", "expiry", "discount", "kind"
    return Pipeline(
        inputs, stages, outputs, {"black_strike": "strike", "underlying": "forward"}, _NO_TAILS
    )


def _bachelier(first: str, stages: tuple[Stage, ...], outputs: tuple[str, ...]) -> Pipeline:
    return _black(first, stages, outputs)._replace(constants={**_NO_TAILS, "underlying": 1.0})


def _bsm(first: str, stages: tuple[Stage, ...], outputs: tuple[str, ...]) -> Pipeline:
    inputs = first, "spot", "strike", "expiry", "rate", "dividend_yield", "kind"
    # The carry ends on a lone division, which the next stage's loop has room for.
    stages = (*carry.STAGES, replace(stages[0], joined=True), *stages[1:])
    return Pipeline(inputs, stages, outputs, {"underlying": "spot"}, {"discount": 1.0})


def _inversions(method: str) -> dict[str, Pipeline]:
    solver = (*SOLVERS[method], _FINISH)
    quotes = (
        Stage(root_of, "expiry -> root", joined=True),
        Stage(normalise, "price forward black_strike kind discount gap_tail status -> c q status"),
        Stage(moneyness, "forward black_strike x_tail -> x"),
        *solver,
        Stage(
            rescue,
            "price forward black_strike expiry kind discount gap_tail x_tail -> vol status",
            when="unsettled",
        ),
    )
    normalised = (
        Stage(accept_normalised, "x price -> c q status"),
        *solver,
        Stage(rescue_normalised, "x price -> vol", when="unsettled"),
    )
    on_forward = (
        Stage(screening.screen_black, "price forward strike expiry kind discount -> status"),
        *quotes,
    )
    on_spot = (
        Stage(
            screening.screen_bsm,
            "price spot strike expiry kind rate dividend_yield forward black_strike -> status",
        ),
        *quotes,
    )
    return {
        f"black.implied_vol.{method}": _black("price", on_forward, _SOLVED),
        f"bsm.implied_vol.{method}": _bsm("price", on_spot, _SOLVED),
        f"normalised.total_vol.{method}": Pipeline(
            ("x", "c"), normalised, _SOLVED, {"price": "c"}, {"root": 1.0}
        ),
    }


PIPELINES = {
    **{name: line for method in SOLVERS for name, line in _inversions(method).items()},
    "black.price": _black("vol", black.PRICE, ("price",)),
    "black.greeks": _black("vol", greeks.BLACK, greeks.NAMES),
    "bsm.price": _bsm("vol", black.PRICE, ("price",)),
    "bsm.greeks": _bsm("vol", greeks.BSM, (*greeks.NAMES, "rho")),
    "bachelier.implied_vol": _bachelier("price", bachelier_solver.STAGES, _SOLVED),
    "bachelier.price": _bachelier("vol", bachelier.PRICE, ("price",)),
    "bachelier.greeks": _bachelier("vol", greeks.BACHELIER, greeks.NAMES),
    "normalised.price": Pipeline(
        ("x", "v"), black.NORMALISED_PRICE, ("price",), constants={"unit": 1.0}
    ),
}
