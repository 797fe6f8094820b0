"""The numerical greeks of `black_scholes_merton`."""

from ....black_scholes_merton.greeks.numerical import *
