"""vollib's finite differences, of any `pricing_function(flag, S, K, t, r, sigma, b)`."""

from collections.abc import Callable
from typing import Any

from ..._conventions import BUMP as dS
from ..._conventions import GREEKS as _GREEKS
from ..._conventions import difference as _difference
from ..._conventions import spot_limit as _spot_limit


def _of(greek: str) -> Callable[..., Any]:
    def function(
        flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: Any
    ) -> Any:
        def price(S: Any, t: Any, sigma: Any, shift: float = 0.0) -> Any:
            return pricing_function(flag, S, K, t, r + shift, sigma, b + shift)

        limit = _spot_limit(greek, flag, S, K, t)
        return _difference(greek, price, S, t, sigma) if limit is None else limit

    function.__name__ = function.__qualname__ = greek
    return function


delta, gamma, theta, rho, vega = ALL = [_of(greek) for greek in _GREEKS]
