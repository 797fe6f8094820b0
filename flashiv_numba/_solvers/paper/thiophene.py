"""ThiopheneIV: the L3 seed, then three Euler-Chebyshev steps, or Halley steps for c > 1/2."""

from ..._math.jit import Stage, kernel
from ..._math.primitives import select
from . import seeds
from .microscopic import in_box
from .objective import CUBIC_SETTLED, cubic, evaluate, step


@kernel
def _choose_side(c: float) -> float:
    return select(c > 0.5, -1.0, 1.0)


@kernel
def _review(x: float, c: float, eta: float) -> tuple[bool, bool]:
    return abs(eta) < CUBIC_SETTLED, (x == 0.0) & (c <= 0.5) & (not in_box(x, c))


@kernel
def _at_the_money(x: float, c: float, q: float, v: float) -> float:
    """The vector passes cannot take the price as erf(v/√8), so one more step does."""
    h, n, f = evaluate(x, c, q, v, 1.0)
    return cubic(v, h, n, f, 1.0)[0]


SEED = (Stage(seeds.delta_bound, "x c q -> centred tail"), Stage(seeds.l3, "x centred tail -> v"))
STAGES = (
    *SEED,
    Stage(_choose_side, "c -> side", joined=True),
    *step(cubic),
    *step(cubic),
    *step(cubic),
    Stage(_review, "x c eta -> solved at_money"),
    Stage(_at_the_money, "x c q v -> v", when="at_money"),
)
