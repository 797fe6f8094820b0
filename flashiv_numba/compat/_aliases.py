"""Import our modules under the names of the packages that they stand in for.

Each alias is a copy, so that what a program patches there never reaches `flashiv_numba.compat`.
"""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ._conventions import GREEKS, MODELS
from ._tree import submodules

_VECTORIZED = "py_vollib_vectorized"
_ROOTS = {
    "vollib": f"{__package__}.vollib",
    "py_vollib": f"{__package__}.vollib",
    _VECTORIZED: f"{__package__}.vollib_vectorized",
    "py_lets_be_rational": f"{__package__}.vollib.lets_be_rational",
}
_IN_CORE = ("lets_be_rational", "normaldistribution", "erf_cody", "rationalcubic", "numba_helper")


def _ours(name: str) -> str:
    root, dot, rest = name.partition(".")
    in_core = root == "py_lets_be_rational" and rest in _IN_CORE
    return _ROOTS[root] + dot + ("core" if in_core else rest)


def _strict(price: Callable[..., Any], module: str) -> Callable[..., Any]:
    """vollib's pricers raise for a strike that is not positive, and its own tests expect it."""
    under = price.__code__.co_varnames[1]

    @functools.wraps(price)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        given = dict(zip(("flag", under, "K"), arguments, strict=False)) | keywords
        strike = given.get("K")
        if isinstance(strike, int | float) and strike <= 0:
            refusal = ZeroDivisionError if strike == 0 else ValueError
            raise refusal(f"K must be positive, but is {strike}")
        return price(*arguments, **keywords)

    checked.__module__ = module
    return checked


@functools.cache
def _bound(function: Callable[..., Any], **fixed: Any) -> Callable[..., Any]:
    """One of our vectorised functions, as py_vollib_vectorized's own."""
    if "differences" in (function.__kwdefaults__ or ()):
        fixed["differences"] = True
    bound = functools.update_wrapper(functools.partial(function, **fixed), function)
    bound.__module__ = function.__module__.replace(_ROOTS[_VECTORIZED], _VECTORIZED)
    return bound


def _vectorise_vollib() -> None:
    """What importing py_vollib_vectorized does to vollib."""
    ours: Any = sys.modules[_ROOTS[_VECTORIZED]]
    for model in MODELS:
        prices, vols, greeks = (
            importlib.import_module(f"py_vollib.{model}{part}")
            for part in ("", ".implied_volatility", ".greeks.numerical")
        )
        setattr(prices, model, _bound(getattr(ours, f"vectorized_{model}")))
        solver = "vectorized_implied_volatility" + "_black" * (model == "black")
        vars(vols)["implied_volatility"] = _bound(getattr(ours, solver), model=model)
        for name in GREEKS:
            setattr(greeks, name, _bound(getattr(ours.greeks, name), model=model))


class _Finder:
    """Both a finder and a loader, in the import system's terms."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in _ROOTS:
            return None
        found = importlib.util.find_spec(_ours(name))
        if found is None:
            return None
        spec = ModuleSpec(name, self, origin=found.origin)  # type: ignore[arg-type]
        spec.submodule_search_locations = found.submodule_search_locations
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, alias: ModuleType) -> None:
        name = alias.__name__
        if name.partition(".")[0] == "py_vollib":
            sys.modules[name] = importlib.import_module(name.removeprefix("py_"))
            return
        ours = importlib.import_module(_ours(name))
        for key, value in list(vars(ours).items()):
            is_child = isinstance(value, ModuleType) and value.__name__ == f"{ours.__name__}.{key}"
            if key in ("__all__", "__doc__", "__file__", "__version__") or not (
                key.startswith("_") or is_child
            ):
                by_differences = "differences" in (getattr(value, "__kwdefaults__", None) or ())
                setattr(alias, key, _bound(value) if by_differences else value)
        if hasattr(ours, "__path__"):
            vars(alias)["__getattr__"] = submodules(name)
        if (model := name.removeprefix("vollib.")) in MODELS:
            setattr(alias, model, _strict(getattr(ours, model), name))
        if name == _VECTORIZED:
            vars(alias)["py_vollib"] = importlib.import_module("py_vollib")
            _vectorise_vollib()


def install() -> None:
    """Make `vollib`, `py_vollib`, `py_vollib_vectorized` and `py_lets_be_rational` import as ours.

    Call it before the first of those imports. It holds for this process only.
    """
    if any(isinstance(finder, _Finder) for finder in sys.meta_path):
        return
    if imported := [name for name in _ROOTS if name in sys.modules]:
        raise RuntimeError(
            f"the real {' and '.join(imported)} is already imported, and cannot be replaced: "
            "call flashiv_numba.compat.install() before that import"
        )
    sys.meta_path.insert(0, _Finder())
