"""The American model: the stages of Black-Scholes-Merton, and then one that revises their block."""

from typing import Any

from .._american import inversion, sensitivities
from .._math.jit import Stage
from .._pricing import black, greeks
from .._runtime.interfaces import GREEKS
from .european import on_spot, spot_inversion, watched

_TERMS = "rows settings spot strike expiry kind rate dividend_yield schedule"


def revision(revise: Any, first: str, gives: str) -> Stage:
    return Stage(revise, f"{_TERMS} {first} {gives} -> {gives}", whole=True)


PIPELINES = (
    on_spot(
        "american.implied_vol",
        (*spot_inversion("auto"), revision(inversion.invert, "price", "vol status")),
    ),
    on_spot(
        "american.price",
        (*watched(black.PRICE), revision(sensitivities.revise_price, "vol", "price")),
    ),
    on_spot(
        "american.greeks",
        (
            *watched(greeks.BSM),
            revision(sensitivities.revise_greeks, "vol", " ".join((*GREEKS, "rho"))),
        ),
    ),
)
