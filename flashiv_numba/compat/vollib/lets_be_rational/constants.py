"""The constants of Jäckel's library."""

import __future__ as _future

import math as _math
import sys
from math import sqrt
from sys import float_info

absolute_import = _future.absolute_import

DBL_MIN, DBL_MAX, DBL_EPSILON = float_info.min, float_info.max, float_info.epsilon
SQRT_DBL_MIN, SQRT_DBL_MAX, SQRT_DBL_EPSILON = sqrt(DBL_MIN), sqrt(DBL_MAX), sqrt(DBL_EPSILON)
FOURTH_ROOT_DBL_EPSILON = DBL_EPSILON ** (1 / 4)
EIGHTH_ROOT_DBL_EPSILON = DBL_EPSILON ** (1 / 8)
SIXTEENTH_ROOT_DBL_EPSILON = DBL_EPSILON ** (1 / 16)
DENORMALIZATION_CUTOFF = 0
VOLATILITY_VALUE_TO_SIGNAL_PRICE_IS_BELOW_INTRINSIC = -DBL_MAX
VOLATILITY_VALUE_TO_SIGNAL_PRICE_IS_ABOVE_MAXIMUM = DBL_MAX

TWO_PI, PI_OVER_SIX = _math.tau, _math.pi / 6
SQRT_TWO_PI, SQRT_PI_OVER_TWO = sqrt(TWO_PI), sqrt(_math.pi / 2)
ONE_OVER_SQRT_TWO, ONE_OVER_SQRT_TWO_PI = sqrt(0.5), 1 / SQRT_TWO_PI
SQRT_THREE, SQRT_ONE_OVER_THREE = sqrt(3), sqrt(1 / 3)
TWO_PI_OVER_SQRT_TWENTY_SEVEN = TWO_PI / sqrt(27)
