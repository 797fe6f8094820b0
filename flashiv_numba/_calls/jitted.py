"""Make the public verbs known to Numba, whichever is imported first, and without importing it."""

import importlib.util
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

Verb = TypeVar("Verb", bound=Callable[..., Any])
_WAITING: list[tuple[Callable[..., Any], str]] = []


def _overload(function: Callable[..., Any], verb: str) -> None:
    from numba.extending import overload

    # Numba wants an implementation with the very same parameters, and none keyword-only.
    parameters = [
        inspect.Parameter(p.name, p.POSITIONAL_OR_KEYWORD, default=p.default)
        for p in inspect.signature(function).parameters.values()
    ]
    signature = inspect.Signature(parameters)

    def choose(*arguments: Any, **keywords: Any) -> Any:
        from .._engine.overloads import implementation

        return implementation(verb, signature, arguments, keywords)

    choose.__signature__ = signature  # type: ignore[attr-defined]
    overload(function, prefer_literal=True)(choose)


def _register_waiting() -> None:
    while _WAITING:
        _overload(*_WAITING.pop())


class _AfterNumba:
    """An import hook that leaves Numba to its own loader, and then registers the verbs.

    Numba's entry point for extensions would make every Numba program import this package.
    """

    def __init__(self) -> None:
        self._searching = False
        self._loader: Any = None

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "numba" or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.loader:
            self._loader, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register_waiting()

    def __getattr__(self, name: str) -> Any:
        if name in ("invalidate_caches", "find_distributions"):  # asked of finders, not of loaders
            raise AttributeError(name)
        return getattr(self._loader, name)


def jittable(verb: str) -> Callable[[Verb], Verb]:
    """Register a public function with Numba, now or when that is imported. It is unchanged."""

    def register(function: Verb) -> Verb:
        _WAITING.append((function, verb))
        if sys.modules.get("numba"):
            _register_waiting()
        return function

    return register


if not sys.modules.get("numba"):
    sys.meta_path.insert(0, _AfterNumba())
