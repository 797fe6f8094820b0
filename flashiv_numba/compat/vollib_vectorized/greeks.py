"""Greeks of arrays."""

import numpy as np

from .._conventions import GREEKS as _GREEKS
from .._greeks import vectorised as _vectorised
from ._numerical_greeks import *
from ._pandas import *
from .util.data_format import maybe_format_data_and_broadcast

delta, gamma, theta, rho, vega = (_vectorised(__name__, name, name) for name in _GREEKS)
