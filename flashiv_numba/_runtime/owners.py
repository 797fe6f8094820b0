"""Who owns what compiled code and CPython point to, and how first use is made safe.

Every object whose address leaves Python goes into `OWNED` under a name, and is never freed: not
when a module is reloaded, nor while the interpreter shuts down. The only other addresses that
compiled code sees are a call's own arrays, which its frame holds until it returns.
"""

import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

OWNED: dict[str, list[Any]] = {}
ctypes.pythonapi.Py_IncRef(ctypes.py_object(OWNED))

_LOCK = threading.RLock()
_HANDLERS: dict[int, Any] = {}  # by signal, while they are set aside
_DEFERRED: list[tuple[Any, int]] = []  # handlers, and the signals that they have yet to hear of


def keep(name: str, thing: T) -> T:
    OWNED.setdefault(name, []).append(thing)
    return thing


def hear_signals() -> None:
    """Run the handlers that `_undisturbed` has kept waiting. Call it only where raising is safe."""
    while _DEFERRED and threading.current_thread() is threading.main_thread():
        handler, number = _DEFERRED.pop(0)
        handler(number, None)


def _set_handler(number: int, handler: Any) -> None:
    """Change Python's handler alone. Polars, for one, sets its own beneath it."""
    if sys.platform == "win32":
        signal.signal(number, handler)
        return
    sigaction, saved = ctypes.CDLL(None).sigaction, ctypes.create_string_buffer(512)
    sigaction(number, None, saved)
    signal.signal(number, handler)
    sigaction(number, saved, None)


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Put signals off, since LLVM's callbacks and finalisers would swallow a KeyboardInterrupt."""
    if _HANDLERS or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        for number in signal.valid_signals():
            if callable(handler := signal.getsignal(number)):
                _HANDLERS[number] = handler
                _set_handler(number, lambda n, _, own=handler: _DEFERRED.append((own, n)))
        yield
    finally:
        while _HANDLERS:
            _set_handler(*_HANDLERS.popitem())
        hear_signals()


def once(function: Callable[..., T]) -> Callable[..., T]:
    """Like `functools.cache`, but one thread at a time runs it, and the result is owned."""
    results: dict[tuple[Any, ...], T] = {}

    @functools.wraps(function)
    def first_use(*key: Any) -> T:
        if key not in results:
            with _LOCK, _undisturbed():
                if key not in results:
                    results[key] = keep(function.__qualname__, function(*key))
        return results[key]

    return first_use


def _unlock_in_child() -> None:
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child must not inherit LLVM in the middle of another thread's work.
    os.register_at_fork(
        before=lambda: _LOCK.acquire(),
        after_in_parent=lambda: _LOCK.release(),
        after_in_child=_unlock_in_child,
    )
