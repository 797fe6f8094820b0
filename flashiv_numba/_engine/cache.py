"""Compiled code on disk. A cache that cannot be read or written costs only a compilation.

Numba's own cache watches only the file that defines a function, and ignores its settings. Here an
entry is one file, named after all the kernel source, the processor, the versions and the settings,
and signed with a checksum. Numba's private names are used only where a failure is a miss.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba

from .._math.jit import DIGEST, unique

# Settings whose names start so do not change the generated code.
_IRRELEVANT = ("_", "CACHE", "COLOR", "CUDA", "DEBUG_CACHE", "NUM_THREADS", "NUMBA_", "THREADING")
_LOCK = threading.RLock()

LOADED: dict[str, Any] = {}  # keeps alive the code behind each address and entry point
COMPILED: list[str] = []  # the entries that this process had to compile
FOLDERS_IN_USE: set[Path] = set()
BEFORE_COMPILING: list[Callable[[str], None]] = []


def _folders() -> list[Path]:
    if numba.config.CACHE_DIR:
        first = Path(numba.config.CACHE_DIR, "flashiv_numba")
    else:
        first = Path(__file__).parent / "__pycache__"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return [first, Path(os.path.expanduser(shared), "flashiv_numba")]


def _context() -> Any:
    context = numba.core.registry.cpu_target.target_context
    context.refresh()
    return context


def _stem(name: str) -> str:
    numba.config.reload_config()
    settings = [
        (key, value)
        for key, value in sorted(vars(numba.config).items())
        if key.isupper() and isinstance(value, int | str | None) and not key.startswith(_IRRELEVANT)
    ]
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    # The folder is there so that two installations which share a cache do not evict each other.
    facts = _context().codegen().magic_tuple(), versions, settings, str(Path(__file__).parent)
    return f"{name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:12]}"


def _load(name: str) -> Any:
    for folder in _folders():
        with contextlib.suppress(Exception), numba.core.compiler_lock.global_compiler_lock:
            stored = (folder / f"{_stem(name)}-{DIGEST}.kernel").read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                parts = pickle.loads(stored[32:])
                result = numba.core.compiler.CompileResult._rebuild(_context(), *parts)
                LOADED[name], entry = result, result.entry_point
                FOLDERS_IN_USE.add(folder)
                return entry
    return None


def _save(name: str, result: Any) -> None:
    for folder in _folders():
        with contextlib.suppress(Exception):
            stem, stored = _stem(name), numba.core.serialize.dumps(result._reduce())
            folder.mkdir(parents=True, exist_ok=True)
            for outdated in folder.glob(f"{stem}-*.kernel"):
                outdated.unlink(missing_ok=True)
            draft = folder / f"{uuid.uuid4().hex}.draft"
            try:
                draft.write_bytes(hashlib.sha256(stored).digest() + stored)
                draft.replace(folder / f"{stem}-{DIGEST}.kernel")
            finally:
                draft.unlink(missing_ok=True)
            FOLDERS_IN_USE.add(folder)
            return


def compiled(name: str, function: Any, signature: tuple[Any, ...], **options: Any) -> Any:
    """The function for one signature, compiled now or read from disk. It checks no types."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "flashiv_numba cannot run without Numba's compiler: unset NUMBA_DISABLE_JIT"
        )
    with _LOCK:
        if name in LOADED:
            return LOADED[name].entry_point
        if DIGEST and (entry := _load(name)):
            return entry
        for notify in BEFORE_COMPILING:
            notify(name)
        jit = numba.njit([signature], error_model="numpy", no_cfunc_wrapper=True, **options)
        dispatcher = jit(unique(function, name))
        result = LOADED[name] = dispatcher.overloads[signature]
        LOADED[f"{name} dispatcher"] = dispatcher
        COMPILED.append(name)
        if DIGEST:
            _save(name, result)
        return result.entry_point


def located(name: str, locator: Any) -> int:
    """The address that a `linkage.locator` gives."""

    def locate() -> int:
        return locator()

    return int(compiled(name, locate, ())())


def _unlock() -> None:
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)
