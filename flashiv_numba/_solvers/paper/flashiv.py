"""FlashIV, the paper's Algorithm 1. The guards follow the steps, and revise only their own rows."""

import math

from ..._math.jit import Stage, kernel
from . import seeds
from .microscopic import in_box
from .objective import SETTLED, evaluate, h3, step

HIGH_PRICE = math.nextafter(0.99, 0.0)
_HIGHEST_PRICE = math.nextafter(0.999, 0.0)
SAFETY = 1e-4  # on the residual that enters the second exact step


@kernel
def _keep(v: float) -> float:
    return v


@kernel
def _review(x: float, c: float, f: float, eta: float) -> tuple[bool, bool, bool]:
    """(solved, unsafe, high). Rows at x = 0 take the extra step too, for its exact price."""
    ordinary = (c < HIGH_PRICE) & (not in_box(x, c))
    return abs(eta) < SETTLED, ordinary & ((x == 0.0) | (not abs(f) < SAFETY)), c >= HIGH_PRICE


@kernel
def _exact_h3(x: float, c: float, q: float, v: float, side: float) -> tuple[float, bool]:
    h, n, f = evaluate(x, c, q, v, side)
    v, eta = h3(v, h, n, f, side)
    return v, abs(eta) < SETTLED


@kernel
def high_start(x: float, c: float, q: float, start: float) -> float:
    upper = seeds.upper_price(x, q)
    return upper if c >= _HIGHEST_PRICE else max(start, upper)


@kernel
def _high_price(x: float, c: float, q: float, start: float) -> tuple[float, bool]:
    """Two H3 steps on ln(1 - c)."""
    v, _ = _exact_h3(x, c, q, high_start(x, c, q, start), -1.0)
    return _exact_h3(x, c, q, v, -1.0)


SEED = (
    Stage(seeds.tail_distance, "c -> d2"),
    Stage(seeds.asymptotic, "x d2 -> v"),
    Stage(seeds.hybrid, "x c v -> v"),
    Stage(seeds.near_money, "x c v -> v"),
)
FAST_STEP, EXACT_STEP = step(h3, fast=True, side=1.0), step(h3, side=1.0)
REFINER = (
    Stage(_keep, "v -> start", joined=True),
    *FAST_STEP,
    *EXACT_STEP,
    *EXACT_STEP,
    Stage(_review, "x c f eta -> solved unsafe high"),
    Stage(_exact_h3, "x c q v side -> v solved", when="unsafe", fixed={"side": 1.0}),
)
STAGES = (*SEED, *REFINER, Stage(_high_price, "x c q start -> v solved", when="high"))
