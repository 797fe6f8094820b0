"""The numerical greeks of `black_scholes`."""

from ....black_scholes.greeks.numerical import *
