"""The published seeds. Each gives a first v from x ≤ 0 and 0 < c < 1."""

import math

from ..._math.elementary import exp_and_complement, log, rough_log
from ..._math.jit import kernel
from ..._math.normal import LOG_2PI, quantile
from ..._math.polynomial import polynomial
from ..._math.primitives import fma, greater, lesser, select
from ..steps import vol_at

# Li's rational function: a row for each power of x, and in it the powers of c.
_LI_TOP = (
    (-0.00006103098165, 5.33967643357688, 3.25023425332360, 83.84593224417796),
    (-0.40661990365427, -36.19405221599028, 41.21772632732834),
    (0.08975394404851, 3.83815885394565),
    (-0.21619763215668,),
)
_LI_BOTTOM = (
    (1.0, 22.96302109010794, -0.77268824532468, -5.70531500645109),
    (-0.48466536361620, -1.34102279982050, 2.45782574294244),
    (0.43027619553168, -0.04763802358853),
    (-0.03326944290044,),
)
_POLYA = 2.0 / math.pi


@kernel
def _cubic(x: float, c: float, rows: tuple[tuple[float, ...], ...]) -> float:
    inner = fma(rows[3][0], x, polynomial(c, rows[2]))
    return fma(fma(inner, x, polynomial(c, rows[1])), x, polynomial(c, rows[0]))


@kernel
def li(x: float, c: float) -> float:
    """Equation 10, for |x| < 3 and c > 0.0005."""
    return _cubic(x, c, _LI_TOP) / _cubic(x, c, _LI_BOTTOM)


@kernel
def tail_distance(c: float) -> float:
    """D² for the asymptotic seed, and 0 where c is too large for it."""
    return select(c < math.exp(-2.0), fma(rough_log(c), -2.0, -LOG_2PI), 0.0)


@kernel
def asymptotic(x: float, d2: float) -> float:
    """Equation 11, which at D = 0 is the fallback √(2|x|).

    The paper's put-side seed would come between the two, but no input can reach it.
    """
    return -2.0 * x / (math.sqrt(d2) + math.sqrt(d2 - 2.0 * x))


@kernel
def near_money(x: float, c: float, v: float) -> float:
    """v, or the small-price seed close to the money, and in any case at least 1e-10."""
    own = math.sqrt(fma(x, x, 2.0 * math.pi * c * c))
    v = select((c <= 0.0005) & (x > -0.01), own, v)
    return select(v < math.inf, greater(v, 1e-10), 1e-10)


@kernel
def hybrid(x: float, c: float, v: float) -> float:
    """FlashIV's dispatch, given the asymptotic seed v."""
    return select((x > -3.0) & (c > 0.0005), li(x, c), v)


@kernel
def upper_price(x: float, q: float) -> float:
    """The asymptotic seed in q = 1 - c, for c ≥ 0.99."""
    r = -2.0 * log(q) - LOG_2PI
    return vol_at(-math.sqrt(r) * (1.0 - log(r) / (2.0 * (r + 1.0))), -x)


@kernel
def polya_exponentials(x: float) -> tuple[float, float, float, float]:
    """Every exponential in the Stefanica-Radoičić seed is a product of these two."""
    return exp_and_complement((1.0 - _POLYA) * x) + exp_and_complement((_POLYA - 0.5) * x)


@kernel
def _sinh(value: float, complement: float) -> float:
    """sinh|y| from e^y and 1 - e^y."""
    return 0.5 * complement * (1.0 + value) / value


@kernel
def polya_root(
    c: float, q: float, e1: float, n1: float, e2: float, n2: float
) -> tuple[float, float]:
    """b, the root of their quadratic, in a form whose terms are all positive; and c₀."""
    half, half_complement = e1 * e2, fma(e1, n2, n1)  # e^(x/2)
    whole = half * half
    w = c * fma(c, whole, half_complement * (1.0 + half))
    sinh = _sinh(e1, n1)
    b = fma(_sinh(half, half_complement), _sinh(e2, n2), w * (sinh + e1))
    last = w * q * fma(c, whole, 1.0)
    root = 2.0 * last / (b + math.sqrt(fma(b, b, sinh * sinh * last)))
    gap = fma(half, n2, half_complement)  # 1 - e^(px)
    return root, 0.5 - 0.5 * e2 * e2 / (1.0 + math.sqrt(gap * (2.0 - gap)))


@kernel
def stefanica_radoicic(x: float, c: float, b: float, c0: float) -> float:
    """The exact inverse of Black's formula with Pólya's approximation in place of Φ."""
    gamma = log(b) * (-1.0 / _POLYA)
    total = math.sqrt(gamma - x) + math.sqrt(greater(gamma + x, 0.0))
    return select(c <= c0, -2.0 * x / total, total)


@kernel
def delta_bound(x: float, c: float, q: float) -> tuple[float, float]:
    """Choi, Huh and Su's lower bound p on the delta, as p - 1/2 and min(p, 1 - p)."""
    whole, complement = exp_and_complement(x)
    common = fma(c, whole, complement)
    scale = 1.0 / fma(c, whole, common)
    centred = fma(c, common, -0.5 * complement)
    return centred * scale, lesser(c * scale * fma(c, whole, 1.0), q * (common * scale))


@kernel
def l3(x: float, centred: float, tail: float) -> float:
    """The v at which the delta equals that bound."""
    return vol_at(-quantile(centred, tail), -x)
