"""One computation, as a list of stages over named columns."""

from collections.abc import Mapping
from typing import NamedTuple

from .._math.jit import Stage

LANES = 32  # a block is padded to a multiple of this, so that no pass needs a scalar remainder


class Pipeline(NamedTuple):
    """A pipeline that `solves` also fills the columns `status` and `suspect`."""

    name: str
    inputs: tuple[str, ...]  # in the order of the verb's arguments
    stages: tuple[Stage, ...]
    outputs: tuple[str, ...]
    solves: bool = False
    aliases: Mapping[str, str] = {}  # inputs under a second name
    constants: Mapping[str, float] = {}
    block: int = 128  # rows: a block's columns must stay in the first-level cache
    grain: int = 16_384  # the fewest rows that repay waking a thread

    @property
    def kind(self) -> int:
        """The position of the input that holds bytes, or -1."""
        return self.inputs.index("kind") if "kind" in self.inputs else -1

    @property
    def results(self) -> tuple[str, ...]:
        return self.outputs + ("status", "suspect") * self.solves

    @property
    def by_row(self) -> bool:
        """Whether it has a straight-line form."""
        return not any(stage.whole for stage in self.stages)
