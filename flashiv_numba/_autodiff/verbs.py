"""The public verbs of a framework, from its one way to apply a task."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._calls.dividends import settings_of
from .._calls.kinds import kind_codes
from .._engine.driver import CALL, NO_KIND, PUT
from .routines import Task

Apply = Callable[[Task, Any, tuple[Any, ...]], Any]


def host_codes(kind: Any) -> Any:
    return np.array(kind_codes(kind), np.uint8)


def signed_codes(kind: Any) -> Any:
    """From a framework's array of +1 and -1, which may be traced, and so cannot be refused."""
    return NO_KIND + (kind == 1) * (CALL - NO_KIND) + (kind == -1) * (PUT - NO_KIND)


class OnForward:
    """Black's or Bachelier's model. A row with no answer is NaN, and has a zero gradient."""

    def __init__(self, model: str, apply: Apply) -> None:
        self._model, self._apply = model, apply

    def implied_vol(
        self, price: Any, forward: Any, strike: Any, expiry: Any, kind: Any, discount: Any = 1.0
    ) -> Any:
        task = Task(self._model, "implied_vol", ())
        return self._apply(task, kind, (price, forward, strike, expiry, discount))

    def price(
        self, vol: Any, forward: Any, strike: Any, expiry: Any, kind: Any, discount: Any = 1.0
    ) -> Any:
        return self._apply(
            Task(self._model, "price", ()), kind, (vol, forward, strike, expiry, discount)
        )


class OnSpot:
    """Black-Scholes-Merton. A row with no answer is NaN, and has a zero gradient."""

    def __init__(self, apply: Apply) -> None:
        self._apply = apply

    def implied_vol(
        self,
        price: Any,
        spot: Any,
        strike: Any,
        expiry: Any,
        kind: Any,
        rate: Any = 0.0,
        dividend_yield: Any = 0.0,
    ) -> Any:
        task = Task("bsm", "implied_vol", ())
        return self._apply(task, kind, (price, spot, strike, expiry, rate, dividend_yield))

    def price(
        self,
        vol: Any,
        spot: Any,
        strike: Any,
        expiry: Any,
        kind: Any,
        rate: Any = 0.0,
        dividend_yield: Any = 0.0,
    ) -> Any:
        task = Task("bsm", "price", ())
        return self._apply(task, kind, (vol, spot, strike, expiry, rate, dividend_yield))


class American:
    """American options, to first order. `dividends` are plain numbers, with no gradient."""

    def __init__(self, apply: Apply, settings: Callable[[Any, str], tuple[float, ...]]) -> None:
        self._apply, self._settings = apply, settings

    def implied_vol(
        self,
        price: Any,
        spot: Any,
        strike: Any,
        expiry: Any,
        kind: Any,
        rate: Any = 0.0,
        dividend_yield: Any = 0.0,
        *,
        dividends: Any = None,
        precision: str = "standard",
    ) -> Any:
        task = Task("american", "implied_vol", self._settings(dividends, precision))
        return self._apply(task, kind, (price, spot, strike, expiry, rate, dividend_yield))

    def price(
        self,
        vol: Any,
        spot: Any,
        strike: Any,
        expiry: Any,
        kind: Any,
        rate: Any = 0.0,
        dividend_yield: Any = 0.0,
        *,
        dividends: Any = None,
        precision: str = "standard",
    ) -> Any:
        task = Task("american", "price", self._settings(dividends, precision))
        return self._apply(task, kind, (vol, spot, strike, expiry, rate, dividend_yield))


def plain_settings(dividends: Any, precision: str) -> tuple[float, ...]:
    return tuple(settings_of(dividends, precision).values.tolist())
