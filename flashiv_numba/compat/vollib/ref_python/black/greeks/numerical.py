"""The numerical greeks of `black`."""

from ....black.greeks.numerical import *
