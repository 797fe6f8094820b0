"""Object code on disk. A cache that cannot be read or written costs only a compilation.

A file is a checksum, a line that lists the symbols which the code needs, and the code. Its name
holds the level of the instruction set and a digest of the source, and the checksum covers the name,
so a damaged, renamed or foreign file is never loaded.
"""

import contextlib
import hashlib
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

from . import machine

_COMPILED_FROM = "_math _pricing _solvers _american _splines _models _engine _runtime"
_PACKAGE = Path(__file__).parents[1]
_OWN = _PACKAGE / "_runtime" / "__pycache__"
_UNUSED_FOR = 30 * 86400  # seconds: then another version's files leave a folder that is shared

PREBUILT = _PACKAGE / "_runtime" / "prebuilt"  # in a wheel from `make wheel`
BOUNDS_CHECKED = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")
FOLDERS_IN_USE: set[Path] = set()


class Unit(NamedTuple):
    """One function, with all that it calls directly."""

    needs: list[str]
    code: bytes


def _source_digest() -> str | None:
    """None in a frozen program, which has no source."""
    sources = sorted(
        os.path.join(folder, name)
        for top in _COMPILED_FROM.split()
        for folder, _, names in os.walk(_PACKAGE / top)
        for name in names
        if name.endswith(".py")
    )
    code = hashlib.sha256(b"".join(Path(path).read_bytes() for path in sources))
    return code.hexdigest()[:16] if sources else None


# Taken at import, so that it describes the source that this process runs.
DIGEST = _source_digest()


def _writable() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    first = Path(chosen, "flashiv_numba") if chosen else _OWN
    return [first, Path(os.path.expanduser(shared), "flashiv_numba")]


def _stem(name: str) -> str:
    # The door reads Python's objects, whose header is longer in a build with no GIL.
    facts = name, machine.system(), machine.level(), str(object.__basicsize__)
    return "-".join(facts + ("checked",) * BOUNDS_CHECKED) + "+"


def _checksum(file_name: str, body: bytes) -> bytes:
    return hashlib.sha256(file_name.encode() + body).digest()


def read(name: str) -> Unit | None:
    file_name = f"{_stem(name)}{DIGEST}.kernel"
    for folder in (PREBUILT, *_writable()) if DIGEST else ():
        with contextlib.suppress(OSError):
            stored = (folder / file_name).read_bytes()
            if stored[:32] == _checksum(file_name, stored[32:]):
                needs, _, code = stored[32:].partition(b"\n")
                FOLDERS_IN_USE.add(folder)
                return Unit(needs.decode().split(), code)
    return None


def write(name: str, unit: Unit, place: Path | None = None) -> None:
    """Into `place`, or else the first folder that takes it."""
    file_name, body = f"{_stem(name)}{DIGEST}.kernel", " ".join(unit.needs).encode() + b"\n"
    for folder in [place] if place else _writable() if DIGEST else ():
        with contextlib.suppress(*() if place else (OSError,)):
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"{os.urandom(8).hex()}.draft"
            try:
                draft.write_bytes(_checksum(file_name, body + unit.code) + body + unit.code)
                draft.replace(folder / file_name)
            finally:
                draft.unlink(missing_ok=True)
            FOLDERS_IN_USE.add(folder)
            for other in folder.glob(f"{_stem(name)}*.kernel"):
                stale = folder == _OWN or other.stat().st_mtime < time.time() - _UNUSED_FOR
                if stale and other.name != file_name:
                    other.unlink(missing_ok=True)
            return
