"""Numba's disk cache, made safe for kernels that span many files.

Numba watches only the file that defines a function, refuses a folder that it cannot write, and lets
two processes race for one file name. Here each entry has files of its own, named after a digest of
all the kernel source, and a cache that cannot be read or written costs only a compilation.
"""

import contextlib
import hashlib
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching

_PACKAGE = Path(__file__).parents[1]


def _digest() -> str | None:
    folders = "_math", "_pricing", "_solvers", "_batch"
    sources = [path for name in folders for path in sorted((_PACKAGE / name).rglob("*.py"))]
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return code.hexdigest()[:16] if sources else None


# Taken at import, so that it describes the source that this process runs.
_DIGEST = _digest()
_LOADED: list[Any] = []  # keeps alive the code behind each address and entry point


def _folders(function: Any) -> list[Path]:
    """Where Numba would look, in its order."""
    names = "UserProvided" if numba.config.CACHE_DIR else "InTree", "UserWide"
    prefix = "" if hasattr(caching, "InTreeCacheLocator") else "_"  # as in Numba 0.61
    places = [getattr(caching, f"{prefix}{name}CacheLocator") for name in names]
    return [Path(place(function, __file__).get_cache_path()) for place in places]


class _Cache(caching.NullCache):
    def __init__(self, function: Any, name: str) -> None:
        self._name = name
        self._folders = _folders(function)
        self.folder: Path | None = None  # where the entry was found or stored

    def _stem(self, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        target = codegen.magic_tuple(), versions
        return f"{self._name}-{hashlib.sha256(repr(target).encode()).hexdigest()[:8]}"

    def _file(self, folder: Path, codegen: Any) -> Any:
        return caching.IndexDataCacheFile(str(folder), f"{self._stem(codegen)}-{_DIGEST}", _DIGEST)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in self._folders:
            with contextlib.suppress(Exception):  # a damaged pickle can raise anything
                stored = self._file(folder, context.codegen()).load(self._name)
                if stored is not None:
                    result = numba.core.compiler.CompileResult._rebuild(context, *stored)
                    self.folder = folder
                    return result
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                for outdated in folder.glob(f"{self._stem(result.codegen)}-*.nb[ic]"):
                    outdated.unlink(missing_ok=True)
                self._file(folder, result.codegen).save(self._name, result._reduce())
                self.folder = folder
                return


def compile_cached(function: Any, name: str, signature: Any, **options: Any) -> Any:
    """A dispatcher for one signature, compiled now or read from the cache under `name`."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "flashiv_numba cannot run without Numba's compiler: unset NUMBA_DISABLE_JIT"
        )
    # Symbols are named after the function, and those of different entries must not collide.
    function.__qualname__ = "flashiv_" + name.replace(".", "_").replace("+", "_plus")
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    if _DIGEST is not None:
        dispatcher._cache = _Cache(function, function.__qualname__)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    _LOADED.append(dispatcher)
    return dispatcher


def entry_point(dispatcher: Any) -> Any:
    """The compiled function behind a dispatcher. It is quicker to call, and checks no types."""
    (result,) = dispatcher.overloads.values()
    return result.entry_point


def folders_in_use() -> set[Path]:
    """Where this process has found or stored kernels."""
    folders = (getattr(dispatcher._cache, "folder", None) for dispatcher in _LOADED)
    return {folder for folder in folders if folder is not None}
