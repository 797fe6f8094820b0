"""Fit Gatheral's SVI smile to one expiry of the example chain: `python -m examples.svi`.

The loss is in volatility, and the forward is a parameter too. It moves the market's volatilities,
so the gradient passes through `implied_vol`.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from datasets.example import PATH
from flashiv_numba import chains
from flashiv_numba.jax import black


def svi(parameters: Any, moneyness: Any) -> Any:
    """The volatility at ln(K/F). Total variance is this squared, times the expiry."""
    level, slope, skew, centre, width = parameters
    k = moneyness - centre
    return jnp.sqrt(jnp.abs(level + slope * (skew * k + jnp.hypot(k, width))))


def fit(expiry: str = "2026-07-17") -> tuple[Any, float, float]:
    """The five parameters, the forward, and the RMS error in volatility."""
    quotes = chains.imply_forwards(chains.read(PATH))
    quotes = quotes.filter(quotes["expiry"].cast(str) == expiry)
    price, strike, years, discount = (
        quotes[n].to_numpy() for n in ("price", "strike", "years", "discount")
    )
    is_call, guess = (quotes["kind"] == "call").to_numpy(), float(np.median(strike))

    @jax.jit
    @jax.value_and_grad
    def loss(x: Any) -> Any:
        forward = guess * jnp.exp(x[5])
        market = black.implied_vol(price, forward, strike, years, is_call, discount)
        # Under a poor forward some quotes have no volatility. They count as 0, with no gradient.
        errors = svi(x[:5], jnp.log(strike / forward)) - jnp.nan_to_num(market)
        return 1e4 * jnp.mean(errors**2)

    with jax.enable_x64():
        found = minimize(loss, [0.02, 0.1, -0.5, 0.0, 0.1, 0.07], jac=True, method="BFGS", tol=1e-9)
    found.x[4] = abs(found.x[4])
    return found.x[:5], guess * np.exp(found.x[5]), np.sqrt(found.fun / 1e4)


if __name__ == "__main__":
    parameters, forward, error = fit()
    print(f"a, b, ρ, m, σ = {parameters.round(4)}, F = {forward:.2f}, {100 * error:.3f} points RMS")
