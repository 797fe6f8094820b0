"""Count the rows that a call must report, and keep the first of each sort.

A tally is a count for each status, then two samples: a row with no answer, and one that has an
answer but whose units are suspect. A sample is an index, a status and the row's inputs.
"""

from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import reals_at, words_at
from .._pricing.screening import AT_INTRINSIC, BELOW_INTRINSIC, INVALID, MISSING

SUSPECT = INVALID + 1  # counted like a status
MOST_INPUTS = 8
INDEX, STATUS, INPUTS = range(3)
SAMPLE = INPUTS + MOST_INPUTS
FIRST_FAILED = SUSPECT + 1
FIRST_SUSPECT = FIRST_FAILED + SAMPLE
SIZE = FIRST_SUSPECT + SAMPLE


@kernel
def _failed(status: int) -> bool:
    return (status >= BELOW_INTRINSIC) & (status != MISSING)


@kernel
def _mark(status: int, suspect: int) -> int:
    """What a row is counted as. 0 is for nothing."""
    return status if _failed(status) else SUSPECT & suspect if status <= AT_INTRINSIC else 0


@subroutine
def record(tally_at: int, table: Any, inputs: int, first: int, rows: int) -> bool:
    """Add a block, and say if it had anything. `table` has the address of each of its columns."""
    status, suspect = words_at(table[-2], rows), words_at(table[-1], rows)
    seen = 0
    for row in range(rows):
        seen |= 1 << _mark(status[row], suspect[row])
    if seen == 1:
        return False
    tally = reals_at(tally_at, SIZE)
    for code in range(1, SUSPECT + 1):
        if seen >> code & 1:
            count = 0
            for row in range(rows):
                count += _mark(status[row], suspect[row]) == code
            tally[code] += count
            sample = tally[FIRST_SUSPECT if code == SUSPECT else FIRST_FAILED :]
            if sample[STATUS] == 0.0 or sample[INDEX] >= first:
                row = 0
                while _mark(status[row], suspect[row]) != code:
                    row += 1
                if sample[STATUS] == 0.0 or first + row < sample[INDEX]:
                    sample[INDEX], sample[STATUS] = first + row, code
                    for n in range(inputs):
                        sample[INPUTS + n] = reals_at(table[n], rows)[row]
    return True


@kernel
def merge(tally_at: int, other_at: int) -> bool:
    """Add another thread's tally, and say if it had anything."""
    tally, other = reals_at(tally_at, SIZE), reals_at(other_at, SIZE)
    for code in range(SUSPECT + 1):
        tally[code] += other[code]
    for at in (FIRST_FAILED, FIRST_SUSPECT):
        if other[at + STATUS] and (not tally[at + STATUS] or other[at + INDEX] < tally[at + INDEX]):
            for n in range(at, at + SAMPLE):
                tally[n] = other[n]
    return other[FIRST_FAILED + STATUS] + other[FIRST_SUSPECT + STATUS] != 0.0
