"""The paper's operations and its two ways to stop, each as a pipeline from (x, c, v) to v."""

import math
from collections.abc import Sequence

from bench.stages import register
from flashiv_numba._math.elementary import exp, log
from flashiv_numba._math.jit import Stage, kernel
from flashiv_numba._math.normal import erfcx, fast_erfcx_right
from flashiv_numba._solvers.paper import flashiv, polish, seeds, strontium, thiophene
from flashiv_numba._solvers.paper.objective import evaluate, h3


def _pipeline(stages: Sequence[Stage]) -> str:
    return register("xcv", (Stage(kernel(lambda c: 1.0 - c), "c -> q"), *stages), "v")


def _one(formula: object) -> tuple[Stage]:
    return (Stage(kernel(formula), "v -> v"),)


@kernel
def _until_residual(x: float, c: float, q: float, v: float) -> float:
    """Stop on the safety step's own test, which takes the fewest steps."""
    for _ in range(8):
        h, n, f = evaluate(x, c, q, v, 1.0)
        v, _ = h3(v, h, n, f, 1.0)
        if abs(f) < flashiv.SAFETY:
            break
    return v


@kernel
def _until_still(x: float, c: float, q: float, v: float) -> float:
    """Stop when v no longer moves, as a textbook loop does."""
    for _ in range(8):
        h, n, f = evaluate(x, c, q, v, 1.0)
        v, eta = h3(v, h, n, f, 1.0)
        if abs(eta) < 1e-12:
            break
    return v


_OPERATIONS = {
    "nothing": _one(lambda v: v),
    "Li guess": (Stage(seeds.li, "x c -> v"),),
    "asymptotic guess": flashiv.SEED[:2],
    "Li/asymptotic dispatch": flashiv.SEED,
    "SR guess": strontium.SEED,
    "L3 guess": thiophene.SEED,
    "fast erfcx": _one(lambda v: fast_erfcx_right(v)),
    "exact erfcx": _one(lambda v: erfcx(v)),
    "fast H3 step": flashiv.FAST_STEP,
    "exact H3 step": flashiv.EXACT_STEP,
    "logarithm": _one(lambda v: log(v)),
    "exponential": _one(lambda v: exp(v)),
    "square root": _one(lambda v: math.sqrt(v)),
    "polish": polish.stages(flashiv.HIGH_PRICE),
}
_START = (*flashiv.SEED, *flashiv.FAST_STEP)
_STOPS = {
    "fixed": (*flashiv.SEED, *flashiv.REFINER),
    "residual": (*_START, Stage(_until_residual, "x c q v -> v")),
    "still": (*_START, Stage(_until_still, "x c q v -> v")),
}
OPERATIONS = {name: _pipeline(stages) for name, stages in _OPERATIONS.items()}
STOPS = {name: _pipeline(stages) for name, stages in _STOPS.items()}
