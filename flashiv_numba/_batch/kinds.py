"""Read `kind` in all its spellings, as the bytes PUT, CALL and NO_KIND."""

import math
import numbers
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._math.jit import kernel
from .._math.primitives import select
from .arguments import Array, as_array, is_null, unbroadcast
from .cache import compile_cached, entry_point
from .driver import CALL, NO_KIND, PUT
from .memory import bytes_at, letters_at

_WORDS = {"call": CALL, "c": CALL, "put": PUT, "p": PUT}
_UNREAD = 3


class Codes(NamedTuple):
    """Kinds that have been read already."""

    array: Array


def code_of(value: Any) -> int:
    """One element. A null is NO_KIND."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, bool):
        return CALL if value else PUT
    if isinstance(value, str | bytes):
        word = (value if isinstance(value, str) else value.decode("latin-1")).strip().lower()
        if word in _WORDS:
            return _WORDS[word]
    elif is_null(value) or (isinstance(value, float) and math.isnan(value)):
        return NO_KIND
    elif (
        isinstance(value, numbers.Real)
        and not isinstance(value, np.timedelta64)
        and value in (1, -1)
    ):
        return CALL if value == 1 else PUT
    raise _refuse(value)


def _refuse(value: Any) -> ValueError:
    return ValueError(
        f"kind must be 'call', 'put', 'c', 'p', True (a call), False, +1 or -1, not {value!r}"
    )


@kernel
def _word_code(a: int, b: int, c: int, d: int) -> int:
    """The code of a word of up to four letters, in either case."""
    first, alone = a | 32, (b | c | d) == 0
    call = (first == 99) & (alone | ((b | 32 == 97) & (c | 32 == 108) & (d | 32 == 108)))
    put = (first == 112) & (alone | ((b | 32 == 117) & (c | 32 == 116) & (d == 0)))
    return select(call, CALL, select(put, PUT, _UNREAD))


@cache
def word_reader() -> Any:
    def read(text: int, width: int, rows: int, codes: int) -> None:
        letters, out = letters_at(text), bytes_at(codes)
        if width == 4:  # the usual width has a loop of its own, which vectorises
            for row in range(rows):
                n = 4 * row
                out[row] = _word_code(letters[n], letters[n + 1], letters[n + 2], letters[n + 3])
            return
        for row in range(rows):
            n = width * row
            b = letters[n + 1] if width > 1 else 0
            c = letters[n + 2] if width > 2 else 0
            d = letters[n + 3] if width > 3 else 0
            beyond = 0
            for extra in range(4, width):
                beyond |= letters[n + extra]
            out[row] = select(beyond == 0, _word_code(letters[n], b, c, d), _UNREAD)

    return entry_point(compile_cached(read, "words", (types.int64,) * 4, nogil=True))


def _from_text(array: Array) -> Array:
    width = max(1, array.dtype.itemsize // 4)
    text = np.ascontiguousarray(array, f"U{width}")
    codes = np.empty(text.shape, np.uint8)
    word_reader()(text.ctypes.data, width, text.size, codes.ctypes.data)
    if codes.max(initial=0) == _UNREAD:
        unread = codes == _UNREAD
        codes[unread] = _from_objects(text[unread])
    return codes


def _from_numbers(array: Array) -> Array:
    calls = array == 1
    known = calls | (array == -1) if array.dtype.kind != "u" else calls
    codes = calls.view(np.uint8)
    if not known.all():
        odd = ~known
        codes[odd] = _from_objects(array[odd])
    return codes


def _from_objects(array: Array) -> Array:
    """Each distinct value is read once. Its type is part of it, since 0 == False."""
    values = array.ravel().tolist()
    try:
        keys = (
            values
            if set(map(type, values)) == {str}
            else list(zip(map(type, values), values, strict=True))
        )
        read = {key: code_of(key if keys is values else key[1]) for key in dict.fromkeys(keys)}
        codes = map(read.__getitem__, keys)
    except TypeError:  # an unhashable value, which code_of will refuse
        codes = map(code_of, values)
    return np.fromiter(codes, np.uint8, len(values)).reshape(array.shape)


def kind_codes(kind: Any) -> Array:
    """`kind` as bytes of the same shape. A null in an array is missing; alone, it is an error."""
    if isinstance(kind, Codes):
        return kind.array
    if np.ma.is_masked(kind):
        codes = np.full(kind.shape, NO_KIND, np.uint8)
        codes[~kind.mask] = kind_codes(kind.compressed())
        return codes
    # NumPy would turn [True, -1, 0] into integers, and ["c", 1] into text.
    array = as_array("kind", kind, object if isinstance(kind, list | tuple) else None)
    if array.ndim == 0:
        code = code_of(array[()])
        if code == NO_KIND:
            raise _refuse(kind)
        return np.array(code, np.uint8)
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind in "mM" and array.size:
        raise _refuse(array.flat[0])
    readers = {"U": _from_text, "i": _from_numbers, "u": _from_numbers, "f": _from_numbers}
    codes = readers.get(array.dtype.kind, _from_objects)(unbroadcast(array))
    return codes if codes.shape == array.shape else np.broadcast_to(codes, array.shape)
