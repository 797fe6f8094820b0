"""The analytical greeks of `black_scholes_merton`."""

from ....black_scholes_merton.greeks.analytical import *
from ..._scipy import *
