"""Normal equations in banded form: column p holds the entries from the diagonal down."""

from typing import Any

from numba import uint64

from .._math.jit import kernel, subroutine
from .._math.lanes import WIDTH
from .._math.memory import as_lanes, part, stack_reals
from .._math.primitives import fma
from .._runtime.knots import PADDING
from .basis import Four


@kernel
def _add(cells: Any, at: int, a: float, b: float) -> None:
    cells[uint64(at)] = fma(a, b, cells[uint64(at)])


@kernel
def add_row(system: Any, at: int, row: Four, weight: float, pull: float) -> None:
    """One more term, on four neighbouring unknowns: weight·rowᵀrow, and pull·row on the right."""
    matrix, right, stride = system
    for i in range(4):
        _add(right, at + i, pull, row[i])
        for j in range(i, 4):
            _add(matrix, (at + i) * stride + j - i, weight * row[i], row[j])


@kernel
def add_difference(
    system: Any, early: int, first: Four, late: int, second: Four, weight: float, pull: float
) -> None:
    """The same for a term in second less first, which lie apart."""
    matrix, _, stride = system
    add_row(system, early, first, weight, -pull)
    add_row(system, late, second, weight, pull)
    for i in range(4):
        for j in range(4):
            _add(matrix, (early + i) * stride + late - early + j - i, -weight * first[i], second[j])


@subroutine
def solve(matrix: Any, right: Any, stride: int) -> None:
    """In place, by LDLᵀ. Each column takes its updates from those before it, a vector at a time."""
    band, count = stride - PADDING, len(right)
    factors, inverses = stack_reals(band + 1), stack_reals(band + 1)
    for p in range(count):
        reach, value = min(band, p), right[p]
        for q in range(reach, 0, -1):
            inverses[q] = inverses[q - 1]
            factors[q] = -matrix[uint64((p - q) * stride + q)] * inverses[q]
            value = fma(factors[q], right[uint64(p - q)], value)
        right[p] = value
        for start in range(0, band + 1, 2 * WIDTH):
            own = as_lanes(0.0, part(matrix, p * stride + start, 2 * WIDTH))
            low, high = own[0], own[1]
            for q in range(1, min(reach, band - start) + 1):
                other = as_lanes(0.0, part(matrix, (p - q) * stride + q + start, 2 * WIDTH))
                factor = factors[uint64(q)]
                low, high = fma(factor, other[0], low), fma(factor, other[1], high)
            own[0], own[1] = low, high
        inverses[0] = 1.0 / matrix[p * stride]
    for p in range(count - 1, -1, -1):
        value = right[p]
        for q in range(min(band, count - 1 - p), 0, -1):
            value = fma(-matrix[uint64(p * stride + q)], right[uint64(p + q)], value)
        right[p] = value / matrix[p * stride]
