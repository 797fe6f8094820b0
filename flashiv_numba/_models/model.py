"""What the rest of the library needs to know of a model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._engine.pipeline import Pipeline

Row = dict[str, float]


class Model(NamedTuple):
    pipelines: tuple[Pipeline, ...]
    # For messages only: the least and greatest price of a row, given the call's settings,
    bounds: Callable[[Row, Any], tuple[float, float]]
    # and the inputs that must be above zero.
    positive: tuple[str, ...]
