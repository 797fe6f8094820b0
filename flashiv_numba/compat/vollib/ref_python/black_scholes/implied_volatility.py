"""The inverse of `black_scholes`."""

from ...black_scholes.implied_volatility import black_scholes, implied_volatility
from .._scipy import *
