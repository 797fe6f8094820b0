"""Read `kind` in all its spellings, as the bytes PUT, CALL and NO_KIND."""

import enum
import re
from typing import Any, NamedTuple

import numpy as np

from .._runtime import code as _code
from .._runtime.layout import CALL, NO_KIND, PUT, UNREAD
from .arguments import Array, as_array, is_null, is_number, unbroadcast, unwrapped

_WORDS = dict.fromkeys(("call", "c", "ce"), CALL) | dict.fromkeys(("put", "p", "pe"), PUT)
_ALONE = tuple(np.broadcast_to(flag, ()) for flag in (False, True))


class Codes(NamedTuple):
    """Kinds that have been read already."""

    array: Array


def _refuse(value: Any) -> ValueError:
    return ValueError(
        "kind must be 'call', 'put', 'c', 'p', 'CE', 'PE', True (a call), False, +1 or -1, "
        f"or an enum so named, not {value!r}"
    )


def _of_member(member: enum.Enum) -> int:
    """Its name decides, since `auto()` numbers a put 1 as readily as a call."""
    name = member.name or ""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    known = _WORDS if len(words) == 1 else {"call": CALL, "put": PUT}
    named = {known.get(word.lower().removesuffix("s")) for word in words} - {None}
    if isinstance(member.value, str):
        named |= {_WORDS.get(member.value.strip().lower())} - {None}
    if len(named) == 1:
        return int(named.pop() or PUT)
    # With no such name, a number is a sign only if the enum has the other sign too.
    values = [other.value for other in type(member)]
    if not named and (isinstance(member.value, bool | bytes) or (1 in values and -1 in values)):
        return code_of(member.value)
    raise _refuse(member)


def code_of(value: Any) -> int:
    """One element. A null is NO_KIND."""
    if isinstance(value, enum.Enum):
        return _of_member(value)
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, bool):
        return CALL if value else PUT
    if isinstance(value, str | bytes):
        word = (value if isinstance(value, str) else value.decode("latin-1")).strip().lower()
        if word in _WORDS:
            return _WORDS[word]
    elif is_null(value):
        return NO_KIND
    elif is_number(value) and (value != value or value in (1, -1)):
        return CALL if value == 1 else PUT if value == -1 else NO_KIND
    raise _refuse(value)


def _from_text(array: Array) -> Array:
    width = max(1, array.itemsize // 4)
    text = np.ascontiguousarray(array, f"U{width}").ravel()
    codes = np.empty(len(text), np.uint8)
    if _code.call("words", text, width, codes, len(codes)):
        unread = codes == UNREAD
        codes[unread] = _from_objects(text[unread])
    return codes.reshape(array.shape)


def _from_numbers(array: Array) -> Array:
    calls = array == 1
    known = calls | (array == -1) if array.dtype.kind != "u" else calls
    codes = calls.view(np.uint8)
    if not known.all():
        odd = ~known
        codes[odd] = _from_objects(array[odd])
    return codes


class _Reader(dict[Any, int]):
    """Reads each distinct value once."""

    def __missing__(self, key: Any) -> int:
        code = self[key] = code_of(key[1] if type(key) is tuple else key)
        return code


def list_codes(values: list[Any], all_text: bool = False) -> Array:
    """Beyond plain text, a value's type is part of it, since 0 == False."""
    if all_text or set(map(type, values)) == {str}:
        keys: Any = values
    else:
        keys = zip(map(type, values), values, strict=True)
    try:
        codes = bytes(map(_Reader().__getitem__, keys))
    except TypeError:  # an unhashable value, which code_of will refuse
        codes = bytes(map(code_of, values))
    return np.frombuffer(codes, np.uint8)


def _from_objects(array: Array) -> Array:
    return list_codes(array.ravel().tolist()).reshape(array.shape)


_READERS = {"U": _from_text} | dict.fromkeys("iuf", _from_numbers)


def kind_codes(kind: Any) -> Array:
    """`kind` as bytes of the same shape. A null in an array is missing; alone, it is an error."""
    if isinstance(kind, Codes):
        return kind.array
    array: Any = kind if type(kind) is np.ndarray else unwrapped(kind)
    if not isinstance(array, enum.Enum | str):
        # NumPy would turn [True, -1, 0] into integers, and ["c", 1] into text.
        array = as_array("kind", array, object if isinstance(array, list | tuple) else None)
    if not getattr(array, "ndim", 0):
        code = code_of(array[()] if isinstance(array, np.ndarray) else array)
        if code == NO_KIND:
            raise _refuse(kind)
        return _ALONE[code]
    if array.dtype.kind == "b":
        return array
    if array.dtype.kind in "mM" and array.size:
        raise _refuse(array.flat[0])
    codes = _READERS.get(array.dtype.kind, _from_objects)(unbroadcast(array))
    return codes if codes.shape == array.shape else np.broadcast_to(codes, array.shape)
