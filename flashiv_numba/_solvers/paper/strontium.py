"""StrontiumIV: the Stefanica-Radoičić seed, then FlashIV's refiner."""

from ..._math.jit import Stage, kernel
from . import seeds
from .flashiv import REFINER
from .objective import CUBIC_SETTLED, cubic, evaluate


@kernel
def _high_price(x: float, c: float, q: float, start: float) -> tuple[float, bool]:
    """Three Halley steps on ln(1 - c)."""
    v, eta = max(start, seeds.upper_price(x, q)), 0.0
    for _ in range(3):
        h, n, f = evaluate(x, c, q, v, -1.0)
        v, eta = cubic(v, h, n, f, -1.0)
    return v, abs(eta) < CUBIC_SETTLED


SEED = (
    Stage(seeds.polya_exponentials, "x -> e1 n1 e2 n2"),
    Stage(seeds.polya_root, "c q e1 n1 e2 n2 -> b c0"),
    Stage(seeds.stefanica_radoicic, "x c b c0 -> v"),
)
STAGES = (
    *SEED,
    Stage(seeds.near_money, "x c v -> v"),
    *REFINER,
    Stage(_high_price, "x c q start -> v solved", when="high"),
)
