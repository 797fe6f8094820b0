"""The address of a compiled function, by name: from memory, from the cache, or from the compiler.

Every such function takes and returns 64-bit words. One may call a *part*, another function that is
compiled only once a row needs it. It finds the part's address in a cell. If that is empty it marks
the cell as wanted and gives up, and the caller links the part and runs it again.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from typing import Any

from . import cache, machine
from .layout import CELL, ENTRY, FAILED
from .owners import keep, once

FAILURE = "a kernel ran out of memory, or an index was out of bounds"

LOADED: dict[str, list[str]] = {}  # with the parts that each may call
COMPILED: list[str] = []  # what this process had to compile
BEFORE_COMPILING: list[Callable[[str], None]] = []

_CELLS: dict[str, Any] = {}  # a part's address, and whether it is wanted
_LINKED: set[str] = set()


@once
def _engine() -> Any:
    llvm = machine.llvm()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine.target())


@once
def cell(name: str) -> Any:
    """Two words that compiled code can find by name."""
    words = _CELLS[name] = (ctypes.c_int64 * 2)()
    machine.llvm().add_symbol(f"{CELL}{cache.DIGEST}.{name}", ctypes.addressof(words))
    return words


def parts_of(unit: cache.Unit) -> list[str]:
    return [symbol.partition(".")[2] for symbol in unit.needs if symbol.startswith(CELL)]


def _lacking(unit: cache.Unit) -> list[str]:
    """LLVM would end the process over a symbol that it cannot find."""
    _engine()  # this shows it the process's own
    for name in parts_of(unit):
        cell(name)
    return [symbol for symbol in unit.needs if not machine.llvm().address_of_symbol(symbol)]


def _compiled(name: str) -> cache.Unit:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise RuntimeError(
            "flashiv_numba cannot run without Numba's compiler: unset NUMBA_DISABLE_JIT"
        )
    for notify in BEFORE_COMPILING or [announce]:
        notify(name)
    from .._engine import build

    unit = build.unit(name)
    COMPILED.append(name)
    if build.follows_environment():
        cache.write(name, unit)
    return unit


def notice(name: str) -> str | None:
    """What to say before compiling this. The European verbs take a few seconds at most."""
    if name.startswith(("american", "surface")) and not any(
        done.partition(".")[0] == name.partition(".")[0] for done in COMPILED
    ):
        what = (
            "American kernels, once: 10 to 30" if name[0] == "a" else "surface kernels, once: some"
        )
        return f"flashiv: compiling the {what} seconds (`flashiv warmup` does it ahead)"
    return None


def announce(name: str) -> None:
    """Only where a person is watching: on a terminal or in a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    if watched and (text := notice(name)):
        print(text, file=sys.stderr, flush=True)


def load(name: str, unit: cache.Unit) -> int:
    if lacking := _lacking(unit):
        raise RuntimeError(f"the kernel {name} needs symbols that this process lacks: {lacking}")
    _engine().add_object_file(keep(name, machine.llvm().ObjectFileRef.from_data(unit.code)))
    _engine().finalize_object()
    LOADED[name] = parts_of(unit)
    return int(_engine().get_function_address(ENTRY + name))


@once
def address(name: str) -> int:
    unit = cache.read(name)
    return load(name, unit if unit and not _lacking(unit) else _compiled(name))


def is_ready(*names: str) -> bool:
    """Whether these can be had with no compilation."""
    return all(name in LOADED or cache.read(name) for name in names)


def _link(name: str) -> None:
    cell(name)[0] = address(name)
    _LINKED.add(name)


@once
def link_all(*names: str) -> None:
    """Link every part that these may call, for a caller that cannot run them twice."""
    for name in names:
        address(name)
        for part in LOADED[name]:
            link_all(part)
            _link(part)


def linked() -> int:
    """A count to take before a call, and give to `mend` if the call fails."""
    return len(_LINKED)


def link_wanted() -> None:
    for name, words in list(_CELLS.items()):
        if words[1] and name not in _LINKED:
            _link(name)


def mend(before: int) -> None:
    """Link the parts that were wanted, or raise if the failure had some other cause."""
    link_wanted()
    if linked() == before:
        raise RuntimeError(FAILURE)


@once
def _function(name: str, count: int) -> Any:
    return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (count + 1))(address(name))


def call(name: str, *arguments: Any) -> int:
    """On whole numbers, and on C-ordered arrays by their addresses. It releases the GIL."""
    words = [a if type(a) is int else a.ctypes.data for a in arguments]
    while True:
        before = linked()
        if (result := _function(name, len(words))(*words)) != FAILED:
            return int(result)
        mend(before)
