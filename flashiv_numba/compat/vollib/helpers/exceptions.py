"""The exceptions for prices out of bounds, and for bad arguments."""

from ..._exceptions import *


class InvalidArgument(Exception):
    """For programs to raise. Neither library does."""
