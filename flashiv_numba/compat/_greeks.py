"""vollib's many greek functions differ only in their parameter names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _tables
from ._conventions import GREEKS, Option

Function = Callable[..., Any]


def _function(model: str, of: Callable[[Option], Any]) -> Function:
    def black(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
        return of(Option(flag, F, K, t, r, sigma, None))

    def black_scholes(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
        return of(Option(flag, S, K, t, r, sigma, 0.0))

    def black_scholes_merton(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
        return of(Option(flag, S, K, t, r, sigma, q))

    functions: list[Function] = [black, black_scholes, black_scholes_merton]
    return {function.__name__: function for function in functions}[model]


def _titled(function: Function, module: str, name: str, sort: str) -> Function:
    function.__module__, function.__name__, function.__qualname__ = module, name, name
    function.__doc__ = f"{sort.capitalize()}. Theta is per day; vega and rho are per 1 %."
    return function


def _named(module: str, greek: str) -> Function:
    *_, model, _, style = module.split(".")
    if style == "analytical":
        function = _function(model, lambda option: option.greeks()[greek])
    else:
        function = _function(model, lambda option: option.bumped(greek))
    return _titled(function, module, greek, f"the {style} {greek}")


def greeks_for(module: str) -> list[Function]:
    """delta, gamma, theta, rho and vega, for the module `<model>.greeks.<style>`."""
    return [_named(module, greek) for greek in GREEKS]


def self_check(exact: list[Function], bumped: list[Function], *extra: float) -> Callable[[], None]:
    """A module's `test`: its finite differences are near its analytic greeks."""

    def test() -> None:
        for flag in "cp":
            for greek, first, second in zip(GREEKS, exact, bumped, strict=True):
                terms = flag, 100.0, 105.0, 0.5, 0.03, 0.25, *extra
                if abs(first(*terms) - second(*terms)) > 1e-3:
                    raise AssertionError(f"the numerical {greek} is not the analytical one")

    return test


def vectorised(module: str, title: str, *names: str) -> Function:
    """One of py_vollib_vectorized's functions, which gives the named greeks."""

    def function(
        flag: Any,
        S: Any,
        K: Any,
        t: Any,
        r: Any,
        sigma: Any,
        q: Any = None,
        *,
        model: str = "black_scholes",
        return_as: str = "dataframe",
        dtype: Any = np.float64,
        differences: bool = False,
    ) -> Any:
        option, index = _tables.option(flag, S, K, t, r, sigma, _tables.dividend(model, q))
        return _tables.shaped(_tables.greeks(option, differences, names), index, return_as, dtype)

    return _titled(function, module, title, ", ".join(names))


def row_wise(model: str) -> list[Function]:
    """That package's inner loops, `numerical_<greek>_<model>`. `bs` is the cost of carry."""

    def loop(greek: str) -> Function:
        def function(
            flags: Any, Ss: Any, Ks: Any, ts: Any, rs: Any, sigmas: Any, bs: Any = 0
        ) -> Any:
            q = {"black": None, "black_scholes": 0.0}.get(
                model, _tables.numbers("r", rs) - _tables.numbers("b", bs)
            )
            option, _ = _tables.option(flags, Ss, Ks, ts, rs, sigmas, q)
            return _tables.greeks(option, True, [greek])[greek].tolist()

        return function

    return [loop(greek) for greek in GREEKS]
