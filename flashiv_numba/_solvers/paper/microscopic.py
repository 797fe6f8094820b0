"""The Bachelier-limit branch: prices so small and so near the money that Black's model is normal.

Here m = -x, a = m/v, and β = c·exp(x/2).
"""

import math

from ..._math.elementary import exp, log
from ..._math.jit import Stage, kernel
from ..._math.normal import LOG_2PI, SQRT_2PI, loss_ratio
from ..._math.polynomial import rational

# Le Floc'h's rational approximation of the normal volatility (arXiv 2605.18343). Its third
# out-of-the-money zone is left out, since the tail solver takes every price there.
# fmt: off
_NEAR = (
    (2.50662827463100024e+00, 7.32071451154750097e+00, 8.38783649295939249e+00,
     4.81532474104199881e+00, 1.47171929792136824e+00, 2.36012991833862845e-01,
     1.83954491376296485e-02, 5.87928493313025560e-04, 5.03803837400379678e-06,
     -2.70797042551215202e-09),
    (1.0, 3.42054254140456848e+00, 4.63611136038634353e+00, 3.18165296194859026e+00,
     1.17534367470784673e+00, 2.30574991341749191e-01, 2.23188636991579585e-02,
     9.08750187647611803e-04, 1.06715338537575127e-05),
)
_ZONE_1 = (
    (1.24910559446641112e+00, 6.82178299087715914e+02, 1.95717866058198881e+05,
     3.07861092585915886e+07, 2.40533073130836535e+09, -5.10817469063371429e+10,
     -2.85331260987706523e+13, -2.49477863322856750e+15, -7.43714349945829120e+16,
     -4.02413716168378048e+17, 1.10299370004290995e+18, -3.48308852288966554e+18),
    (1.0, 8.31825318775392361e+02, 3.22084448691854079e+05, 7.18091511301956624e+07,
     9.14684611768276405e+09, 4.46201521087863831e+11, -4.73283686242051484e+13,
     -9.16374230029381000e+15, -5.43691399201888000e+17, -8.65868218927210598e+18),
)
_ZONE_2 = (
    (1.24860495497317925e+00, 8.82143141269435318e+02, 2.57450335132154607e+05,
     4.12660599897888750e+07, 3.45074450506824827e+09, 1.39249460078530365e+11,
     2.58076177636243115e+12, 2.03806992766065625e+13, 5.73825498368429922e+13,
     3.09426714906955234e+13, -8.76625536254249121e+12, 2.99147136389716260e+12),
    (1.0, 9.91194200989211254e+02, 4.17679926778023364e+05, 9.56102882581782639e+07,
     1.24794454367125645e+10, 7.95484765720863647e+11, 2.31200993253629883e+13,
     2.92823593402229500e+14, 1.45588799532258475e+15, 2.10719786854519525e+15),
)
# fmt: on
_ZONE_SPAN = 300.0 * math.log(10.0) + math.log(0.15)
_TAIL_RATIO = math.exp(20.0)


@kernel
def in_box(x: float, c: float) -> bool:
    return (c <= 1e-6 * (1.0 + 1e-12)) & (x >= -1e-8)


@kernel
def _tail(depth: float) -> float:
    """a from depth = ln(m/β), by Newton's method on the scaled Mills ratio."""
    a = math.sqrt(2.0 * depth - LOG_2PI)
    for _ in range(4):
        ratio = loss_ratio(a)
        newton_step = (log(ratio / a) + depth - 0.5 * (a * a + LOG_2PI)) * a * ratio
        a += newton_step
        if abs(newton_step) <= 1e-14 * a:
            break
    return a


@kernel
def _seed(m: float, beta: float) -> float:
    if beta > 0.15 * m:
        return (beta + m) * rational(m / beta, _NEAR)
    y = log(0.15 * m / beta) / _ZONE_SPAN
    return m * (rational(y, _ZONE_1) if y < 0.01 else rational(y, _ZONE_2))


@kernel
def _polish(m: float, beta: float, v: float) -> float:
    """A Newton step on β ≈ I₀ - I₂/8 + I₄/128, with every term divided by φ(a)."""
    a, square = m / v, v * v
    i0 = v * loss_ratio(a)
    i2 = (v * square - m * m * i0) / 3.0
    i4 = (v * square * square - m * m * i2) / 5.0
    target = beta * SQRT_2PI * exp(0.5 * a * a)
    return v + (target - (i0 - i2 / 8.0 + i4 / 128.0)) * exp(square / 8.0)


@kernel
def bachelier_limit(x: float, c: float) -> tuple[float, bool]:
    m, beta = -x, c * exp(0.5 * x)
    if m > _TAIL_RATIO * beta:
        return m / _tail(log(m / beta)), True
    v = _seed(m, beta)
    if m <= 4.0 * v:
        v = _polish(m, beta, _polish(m, beta, v))
    return v, True


# It overrides whatever came before, so it goes last.
STAGES = (Stage(in_box, "x c -> boxed"), Stage(bachelier_limit, "x c -> v solved", when="boxed"))
