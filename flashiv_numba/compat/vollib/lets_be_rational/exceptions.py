"""The exceptions for prices out of bounds."""

from ..._exceptions import *
