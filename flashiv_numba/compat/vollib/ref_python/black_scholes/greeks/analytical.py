"""The analytical greeks of `black_scholes`."""

from ....black_scholes.greeks.analytical import *
from ..._scipy import *
