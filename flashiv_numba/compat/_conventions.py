"""vollib's units and bumps. Its three models are all `bsm`: in Black's the yield is the rate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import bsm
from ..status import ImpliedVolError, Status
from ._exceptions import AboveMaximumException, BelowIntrinsicException

GREEKS = ("delta", "gamma", "theta", "rho", "vega")
_DAY = 1 / 365
_BOUNDS = {
    Status.BELOW_INTRINSIC: BelowIntrinsicException,
    Status.ABOVE_MAXIMUM: AboveMaximumException,
}


def solve(verb: Callable[..., Any], *arguments: Any, on_error: str = "raise") -> Any:
    """Call an `implied_vol`, and raise vollib's exception for a broken bound."""
    try:
        return verb(*arguments, on_error=on_error)
    except ImpliedVolError as error:
        statuses = np.ravel(verb(*arguments, return_status=True)[1])
        broken = statuses[np.isin(statuses, list(_BOUNDS))]
        if not broken.size:
            raise
        raise _BOUNDS[Status(broken[0])](str(error)) from None


class Option(NamedTuple):
    """The arguments of vollib's pricers. In Black's model, S is the forward and q is None."""

    flag: Any
    S: Any
    K: Any
    t: Any
    r: Any
    sigma: Any
    q: Any

    def _arguments(self) -> tuple[Any, ...]:
        dividend_yield = self.r if self.q is None else self.q
        return self.sigma, self.S, self.K, self.t, self.flag, self.r, dividend_yield

    def price(self, **changes: Any) -> Any:
        return bsm.price(*self._replace(**changes)._arguments())

    def greeks(self) -> dict[str, Any]:
        """Theta per day; vega and rho per 1 %."""
        found = bsm.greeks(*self._arguments())
        rho = -self.price() * np.asarray(self.t, float) if self.q is None else found.rho
        values = found.delta, found.gamma, found.theta * _DAY, rho / 100, found.vega / 100
        return dict(zip(GREEKS, values, strict=True))

    def bumped(self, greek: str) -> Any:
        """A greek by vollib's finite differences, for one option."""
        if greek == "theta":
            return self.price(t=self.t - _DAY if self.t > _DAY else 1e-5) - self.price()
        if greek == "vega":
            return (
                self.price(sigma=self.sigma + 0.01) - self.price(sigma=max(self.sigma - 0.01, 0))
            ) / 2
        if greek == "rho":
            return (self.price(r=self.r + 0.01) - self.price(r=self.r - 0.01)) / 2
        if self.t == 0:
            return self.greeks()[greek]
        step = 0.01 * self.S
        up, down = self.price(S=self.S + step), self.price(S=self.S - step)
        return (
            (up - down) / (2 * step)
            if greek == "delta"
            else (up - 2 * self.price() + down) / step**2
        )
