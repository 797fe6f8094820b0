"""The inverse of `black_scholes_merton`."""

from ...black_scholes_merton.implied_volatility import black_scholes_merton, implied_volatility
from .._scipy import *
