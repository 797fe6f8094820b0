"""A pipeline as Python sees it: compiled in each form on first use."""

from functools import cached_property
from typing import Any

from numba import types

from . import driver
from .cache import compile_cached, entry_point
from .codegen import block_address, one_row
from .pipelines import PIPELINES


class Routine:
    def __init__(self, name: str) -> None:
        pipeline = PIPELINES[name]
        self.name = name
        self.model = name.partition(".")[0]
        self.numbers = tuple(column for column in pipeline.inputs if column != "kind")
        self.outputs = tuple(column for column in pipeline.outputs if column != "status")
        self.has_kind = "kind" in pipeline.inputs
        self.solves = "status" in pipeline.outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return routine, (self.name,)

    @cached_property
    def block(self) -> int:
        """The address of the block function."""
        name = self.name
        return int(compile_cached(lambda: block_address(name), f"{name}.block", ())())

    @cached_property
    def serial(self) -> Any:
        return driver.serial(len(self.numbers), len(self.outputs))

    @cached_property
    def row(self) -> Any:
        """row(numbers, sign) gives the outputs of one row, as a tuple."""
        name, count = self.name, len(self.numbers) + self.has_kind

        def run(numbers: Any, sign: float) -> Any:
            return one_row(name, (*numbers, sign)[:count])

        signature = types.UniTuple(types.float64, len(self.numbers)), types.float64
        return entry_point(compile_cached(run, f"{name}.row", signature))


ROUTINES = {name: Routine(name) for name in PIPELINES}


def routine(name: str) -> Routine:
    return ROUTINES[name]


class Methods(dict[str, Routine]):
    """The routines of one verb, by method."""

    def __init__(self, verb: str) -> None:
        for name, found in ROUTINES.items():
            if name.startswith(verb + "."):
                self[name.removeprefix(verb + ".")] = found

    def __missing__(self, method: str) -> Routine:
        raise ValueError(f"method must be one of {', '.join(map(repr, self))}, not {method!r}")
