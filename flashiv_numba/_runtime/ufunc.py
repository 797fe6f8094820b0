"""Register the block driver with NumPy, which then does the broadcasting, casting and `out=`."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from . import code
from .interfaces import Interface
from .owners import keep

_NO_IDENTITY = -1


def _constructor() -> Any:
    """PyUFunc_FromFuncAndData, entry 1 of the C API that NumPy publishes in a capsule."""
    core = np._core if np.__version__ >= "2" else np.core  # type: ignore[attr-defined, unused-ignore]
    pointer, number, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(pointer), ctypes.py_object, text)
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(core.umath._UFUNC_API, None)
    takes = [pointer, pointer, text, *[number] * 4, text, text, number]
    return ctypes.PYFUNCTYPE(ctypes.py_object, *takes)(table[1])


def _register(plan: Any, loops: list[str], gives: str, name: str, doc: str) -> np.ufunc:
    functions = (ctypes.c_void_p * len(loops))(*[code.address("loop")] * len(loops))
    data = (ctypes.c_void_p * len(loops))(*[plan.ctypes.data] * len(loops))
    codes = bytes(np.dtype(letter).num for takes in loops for letter in takes + gives)
    sizes = len(loops), len(loops[0]), len(gives)
    arguments = functions, data, codes, *sizes, _NO_IDENTITY, name.encode(), doc.encode(), 0
    return _constructor()(*keep("ufunc tables", arguments))  # a ufunc does not own them


def build(
    interface: Interface, block: int, with_status: bool = False, name: str = "", doc: str = ""
) -> Callable[..., Any]:
    """A ufunc over a block function. One with no name is private, and takes a job first."""
    plan = keep("ufunc plans", np.array([block, *interface.plan(with_status, not name)], np.int64))
    job = "" if name else np.dtype(np.int64).char
    loops = [
        job + "".join(byte if column == "kind" else "d" for column in interface.inputs)
        for byte in ("?" if name or interface.kind < 0 else "?B")
    ]
    gives = "d" * len(interface.outputs) + "B" * with_status
    try:
        return _register(plan, loops, gives, name or "flashiv", doc)
    except (AttributeError, TypeError, ValueError):
        from .._engine.vectorised import vectorised

        return vectorised(plan, loops, gives, name or "flashiv", doc)
