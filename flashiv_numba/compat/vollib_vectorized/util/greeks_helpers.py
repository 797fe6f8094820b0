"""The error functions, and the constants of W. J. Cody's CALERF (Math. Comp. 23, 1969)."""

import math as _math

import numpy as np

from ..._jit import maybe_jit
from ..._special import cdf as norm_cdf
from ..._special import erf as erf_cody
from ..._special import erfc as erfc_cody
from ..._special import erfcx as erfcx_cody
from ...vollib.lets_be_rational.constants import *

# fmt: off
A = (3.1611237438705655, 113.86415415105016, 377.485237685302, 3209.3775891384694,
     0.18577770618460315)
B = (23.601290952344122, 244.02463793444417, 1282.6165260773723, 2844.236833439171)
C = (0.5641884969886701, 8.883149794388377, 66.11919063714163, 298.6351381974001,
     881.952221241769, 1712.0476126340707, 2051.0783778260716, 1230.3393547979972,
     2.1531153547440383e-08)
D = (15.744926110709835, 117.6939508913125, 537.1811018620099, 1621.3895745666903,
     3290.7992357334597, 4362.619090143247, 3439.3676741437216, 1230.3393548037495)
P = (0.30532663496123236, 0.36034489994980445, 0.12578172611122926, 0.016083785148742275,
     0.0006587491615298378, 0.016315387137302097)
Q = (2.568520192289822, 1.8729528499234604, 0.5279051029514285, 0.06051834131244132,
     0.0023352049762686918)
# fmt: on
ZERO, HALF, ONE, TWO, FOUR, SIXTEEN = 0.0, 0.5, 1.0, 2.0, 4.0, 16.0
SQRPI, THRESH = 1 / _math.sqrt(_math.pi), 0.46875
XINF, XNEG, XSMALL, XBIG, XHUGE, XMAX = 1.79e308, -26.628, 1.11e-16, 26.543, 6.71e7, 2.53e307


def d_int(x: float) -> int:
    """x rounded toward zero."""
    return _math.trunc(x)


def calerf(x: float, jint: int) -> float:
    """erf, erfc or erfcx, for a `jint` of 0, 1 or 2."""
    return (erf_cody, erfc_cody, erfcx_cody)[jint](x)


def fix_up_for_negative_argument_erf_etc(jint: int, result: float, x: float) -> float:
    """`calerf(x, jint)`, given erfc(|x|), or erfcx(|x|) for a `jint` of 2."""
    if jint == 0:
        return _math.copysign(1 - result, x)
    return result if x >= 0 else 2 * (_math.exp(x * x) if jint == 2 else 1) - result
