"""vollib's thirty greek functions differ only in their parameter names."""

from collections.abc import Callable
from typing import Any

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


def _named(module: str, greek: str) -> Function:
    *_, model, _, style = module.split(".")
    if style == "analytical":
        function = _function(model, lambda option: option.greeks()[greek])
    else:
        function = _function(model, lambda option: option.bumped(greek))
    function.__module__, function.__name__, function.__qualname__ = module, greek, greek
    function.__doc__ = f"The {style} {greek}. Theta is per day; vega and rho are per 1 %."
    return function


def greeks_for(module: str) -> list[Function]:
    """delta, gamma, theta, rho and vega, for the module `<model>.greeks.<style>`."""
    return [_named(module, greek) for greek in GREEKS]
