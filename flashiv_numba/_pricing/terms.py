"""Black's price as two erfcx terms, N⁺ and N⁻ in the paper's Proposition 1.

`side` is +1 for N = N⁺ - N⁻, with c = N·exp(-d1²/2)/2, and -1 for the sum that gives 1 - c.
"""

import math
from collections.abc import Mapping

from .._math.elementary import Pair
from .._math.jit import Stage, kernel
from .._math.normal import SQRT_HALF, erfcx_parts, reflect
from .._math.primitives import fma


@kernel
def arguments(a: float, v: float, side: float) -> Pair:
    """The arguments of the two terms, at a = -x/v."""
    middle = SQRT_HALF * a
    return side * fma(v, -0.5 * SQRT_HALF, middle), fma(v, 0.5 * SQRT_HALF, middle)


@kernel
def near_term(w1: float) -> Pair:
    return erfcx_parts(abs(w1))


@kernel
def far_term(w2: float) -> Pair:
    return erfcx_parts(w2)


@kernel
def combine(
    w1: float,
    w2: float,
    v: float,
    near: float,
    near_tail: float,
    far: float,
    far_tail: float,
    side: float,
) -> float:
    """N. The arguments were rounded apart, so the far term is first moved back to its place."""
    misplaced = fma(v, SQRT_HALF, fma(side, w1, -w2))
    far_tail = fma(misplaced, fma(w2 + w2, far, -2.0 / math.sqrt(math.pi)), far_tail)
    near, near_tail = reflect(w1, near, near_tail)
    return fma(-side, far, near) + fma(-side, far_tail, near_tail)


@kernel
def two_terms(w1: float, w2: float, v: float, side: float) -> float:
    """N for one row."""
    near, near_tail = near_term(w1)
    far, far_tail = far_term(w2)
    return combine(w1, w2, v, near, near_tail, far, far_tail, side)


def term_stages(fixed: Mapping[str, float]) -> tuple[Stage, ...]:
    """`two_terms` as passes, which leave the column n."""
    return (
        Stage(near_term, "w1 -> near near_tail"),
        Stage(far_term, "w2 -> far far_tail"),
        Stage(combine, "w1 w2 v near near_tail far far_tail side -> n", fixed=fixed),
    )
