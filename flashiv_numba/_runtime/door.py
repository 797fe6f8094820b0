"""Python's side of the compiled front door, which `_engine/door.py` describes."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..status import Status
from . import code
from .interfaces import Interface
from .layout import Door, Tally
from .owners import keep, once
from .routine import Desk

# Without the GIL nothing would guard a door's job.
AVAILABLE = getattr(sys, "_is_gil_enabled", lambda: True)()
ACTIONS = ("warn", "raise", "ignore")
REALS = {float, int, bool} | {np.dtype(letter).type for letter in "bBhHiIlLqQefd"}
KINDS: dict[type, dict[Any, bool]] = {}  # spellings met so far, by type, since 0 == False

_FASTCALL = 0x80
_REFUSALS = TypeError, ValueError, OverflowError  # Python's own path words these better


@once
def _definition() -> Any:
    """Python's PyMethodDef: a name, a function, flags and a docstring."""
    name = keep("door name", ctypes.create_string_buffer(b"flashiv_numba"))
    return (ctypes.c_int64 * 4)(ctypes.addressof(name), code.address("door"), _FASTCALL, 0)


def build(
    interface: Interface, python: Callable[..., Any], report: Callable[..., None]
) -> tuple[Callable[..., Any], Any]:
    """A function that stands for `python`, and its state.

    It calls `report(on_error, return_status, tally, shape)`.
    """
    desk = Desk()

    def finish(on_error: str, return_status: bool, result: Any) -> Any:
        first = result[0] if type(result) is tuple else result
        report(on_error, return_status, desk.tally, np.shape(first))
        return result

    objects = [
        *(python, finish, desk.operand, None, True, False, 1, float, np.ndarray, np.dtype(bool)),
        *(_REFUSALS, REALS, KINDS, ACTIONS, ("order",), "C", np.array(False), np.array(True)),
        *Status,
        *(np.zeros(()) for _ in range(Tally.MOST_INPUTS)),
    ]
    sizes = *interface.plan()[:4], 2 * interface.grain, int(desk.operand)
    state = (ctypes.c_int64 * Door.SIZE)(0, 0, 0, 0, *sizes, *map(id, objects))
    keep(f"door of {interface.name}", (desk, objects, state))
    pointer, thing = ctypes.c_void_p, ctypes.py_object
    create = ctypes.PYFUNCTYPE(thing, pointer, thing, pointer)
    maker = create(("PyCFunction_NewEx", ctypes.pythonapi))
    return maker(_definition(), ctypes.addressof(state), None), state
