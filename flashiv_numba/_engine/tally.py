"""Count the rows that a call must report, and keep the first of each sort."""

from typing import Any

from .._math.jit import kernel, subroutine
from .._math.memory import part, reals_at, words_at
from .._math.parts import apart
from .._runtime.layout import AT_INTRINSIC, BELOW_INTRINSIC, MISSING, Tally


@kernel
def _failed(status: int) -> bool:
    return (status >= BELOW_INTRINSIC) & (status != MISSING)


@kernel
def _mark(status: int, suspect: int) -> int:
    """What a row is counted as. 0 is for nothing."""
    return status if _failed(status) else Tally.SUSPECT & suspect if status <= AT_INTRINSIC else 0


@kernel
def is_plain(table: Any, marks: int, rows: int) -> bool:
    """Whether every row of a block is OK. `table` has the address of each of its columns."""
    status, suspect, seen = words_at(table[-marks], rows), words_at(table[-1], rows), 0
    for row in range(rows):
        seen |= status[row] | suspect[row]
    return seen == 0


@subroutine
def record(
    tally_at: int, table_at: int, inputs: int, columns: int, marks: int, first: int, rows: int
) -> int:
    """Add a block, and give 1 if it had anything.

    With no status, the mask of suspects, which is 0 or -1, stands for it.
    """
    table = words_at(table_at, columns)
    status, suspect = words_at(table[-marks], rows), words_at(table[-1], rows)
    seen = 0
    for row in range(rows):
        seen |= 1 << _mark(status[row], suspect[row])
    if seen == 1:
        return 0
    tally = reals_at(tally_at, Tally.SIZE)
    for code in range(1, Tally.SUSPECT + 1):
        if seen >> code & 1:
            count = 0
            for row in range(rows):
                count += _mark(status[row], suspect[row]) == code
            tally[code] += count
            sample = part(
                tally,
                Tally.FIRST_SUSPECT if code == Tally.SUSPECT else Tally.FIRST_FAILED,
                Tally.SAMPLE,
            )
            if sample[Tally.STATUS] == 0.0 or sample[Tally.INDEX] >= first:
                row = 0
                while _mark(status[row], suspect[row]) != code:
                    row += 1
                if sample[Tally.STATUS] == 0.0 or first + row < sample[Tally.INDEX]:
                    sample[Tally.INDEX], sample[Tally.STATUS] = first + row, code
                    for n in range(inputs):
                        sample[Tally.INPUTS + n] = reals_at(table[n], rows)[row]
    return 1


record_apart = apart("tally")(record)


@kernel
def merge(tally_at: int, other_at: int) -> bool:
    """Add another thread's tally, and say if it had anything."""
    tally, other = reals_at(tally_at, Tally.SIZE), reals_at(other_at, Tally.SIZE)
    for code in range(Tally.SUSPECT + 1):
        tally[code] += other[code]
    for at in (Tally.FIRST_FAILED, Tally.FIRST_SUSPECT):
        if other[at + Tally.STATUS] and (
            not tally[at + Tally.STATUS] or other[at + Tally.INDEX] < tally[at + Tally.INDEX]
        ):
            for n in range(at, at + Tally.SAMPLE):
                tally[n] = other[n]
    return (
        other[Tally.FIRST_FAILED + Tally.STATUS] + other[Tally.FIRST_SUSPECT + Tally.STATUS] != 0.0
    )
