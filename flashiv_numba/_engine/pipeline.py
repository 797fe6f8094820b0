"""One computation, as a list of stages over named columns."""

from collections.abc import Mapping
from typing import NamedTuple

from .._math.jit import Stage
from .._runtime.interfaces import Interface


class Pipeline(NamedTuple):
    interface: Interface
    stages: tuple[Stage, ...]
    aliases: Mapping[str, str] = {}  # inputs under a second name
    constants: Mapping[str, float] = {}
