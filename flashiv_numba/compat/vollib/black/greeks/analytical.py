"""The analytical greeks of `black`, which take its arguments."""

import numpy

from ...._greeks import greeks_for as _greeks_for
from ...._special import cdf as N
from ...._special import pdf
from ...ref_python.black import d1, d2
from .. import black

delta, gamma, theta, rho, vega = _greeks_for(__name__)
