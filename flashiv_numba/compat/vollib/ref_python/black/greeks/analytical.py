"""The analytical greeks of `black`."""

from ....black.greeks.analytical import *
from ..._scipy import *
