"""Read NumPy's fixed-width text as kinds."""

from .._math.jit import kernel, subroutine
from .._math.memory import bytes_at, letters_at
from .._math.primitives import select
from .._runtime.layout import CALL, PUT, UNREAD


@kernel
def _word_code(a: int, b: int, c: int, d: int) -> int:
    """The code of a word of up to four letters, in either case."""
    first, short = a | 32, ((b == 0) | (b | 32 == 101)) & ((c | d) == 0)
    call = (first == 99) & (short | ((b | 32 == 97) & (c | 32 == 108) & (d | 32 == 108)))
    put = (first == 112) & (short | ((b | 32 == 117) & (c | 32 == 116) & (d == 0)))
    return select(call, CALL, select(put, PUT, UNREAD))


@subroutine
def read(letters_from: int, width: int, codes_at: int, rows: int) -> int:
    """Fill the codes, and give 1 if any word is left UNREAD."""
    letters, codes = letters_at(letters_from, rows * width), bytes_at(codes_at, rows)
    if width == 4:  # the usual width has a loop of its own, which vectorises
        for row in range(rows):
            n = 4 * row
            codes[row] = _word_code(letters[n], letters[n + 1], letters[n + 2], letters[n + 3])
    else:
        for row in range(rows):
            n = width * row
            b = letters[n + 1] if width > 1 else 0
            c = letters[n + 2] if width > 2 else 0
            d = letters[n + 3] if width > 3 else 0
            beyond = 0
            for extra in range(4, width):
                beyond |= letters[n + extra]
            codes[row] = select(beyond == 0, _word_code(letters[n], b, c, d), UNREAD)
    unread = False
    for row in range(rows):
        unread |= codes[row] == UNREAD
    return select(unread, 1, 0)
