"""Every computation that the library offers, as a list of stages over named columns."""

from collections.abc import Mapping
from typing import NamedTuple

from .._math.jit import Stage
from .._pricing import black, screening
from .._pricing.carry import carry
from .._pricing.normalisation import accept_normalised, moneyness, normalise
from .._solvers import SOLVERS
from .._solvers.rescue import finish, rescue, rescue_normalised, root_of


class Pipeline(NamedTuple):
    """Where there is one, `kind` is the last input and `status` the last output."""

    inputs: tuple[str, ...]
    stages: tuple[Stage, ...]
    outputs: tuple[str, ...]
    given: Mapping[str, float | str]  # columns that are a constant, or an input by another name


# Adding -0.0 compiles to nothing, where adding 0.0 does not.
_NO_TAILS = {"shift": -0.0, "gap_tail": -0.0, "x_tail": -0.0}
_FORWARD = ("forward", "strike", "expiry", "discount", "kind")
_SPOT = ("spot", "strike", "expiry", "rate", "dividend_yield", "kind")
_ON_FORWARD: dict[str, float | str] = {"paid": "strike", **_NO_TAILS}
_ON_SPOT = {"shift": -0.0, "discount": 1.0}
_CARRY = Stage(carry, "forward paid gap_tail x_tail")
_FINISH = Stage(finish, "vol stray")
_SOLVED = ("vol", "status")


def _inversions(method: str) -> dict[str, Pipeline]:
    solver = SOLVERS[method]
    quotes = (
        Stage(root_of, "root", joined=True),
        Stage(normalise, "c q status"),
        Stage(moneyness, "x"),
        *solver,
        _FINISH,
        Stage(rescue, "vol status", when="stray"),
    )
    on_forward = (Stage(screening.screen_black, "status"), *quotes)
    on_spot = (_CARRY, Stage(screening.screen_bsm, "status"), *quotes)
    normalised = (
        Stage(accept_normalised, "c q status"),
        *solver,
        _FINISH,
        Stage(rescue_normalised, "vol", when="stray"),
    )
    return {
        f"black.implied_vol.{method}": Pipeline(
            ("price", *_FORWARD), on_forward, _SOLVED, _ON_FORWARD
        ),
        f"bsm.implied_vol.{method}": Pipeline(("price", *_SPOT), on_spot, _SOLVED, _ON_SPOT),
        f"normalised.total_vol.{method}": Pipeline(
            ("x", "c"), normalised, _SOLVED, {"price": "c", "shift": -0.0, "root": 1.0}
        ),
    }


PIPELINES = {
    **{name: line for method in SOLVERS for name, line in _inversions(method).items()},
    "black.price": Pipeline(("vol", *_FORWARD), black.PRICE, ("price",), _ON_FORWARD),
    "bsm.price": Pipeline(("vol", *_SPOT), (_CARRY, *black.PRICE), ("price",), _ON_SPOT),
    "normalised.price": Pipeline(
        ("x", "v"),
        black.NORMALISED_PRICE,
        ("price",),
        {"forward": 1.0, "paid": 1.0, "unit": 1.0, "kind": 1.0, "discount": 1.0, **_NO_TAILS},
    ),
}
