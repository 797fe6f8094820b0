"""The value and its gradient in the price, in JAX and PyTorch, beside NumPy and `fast-vollib`."""

import contextlib
import os
from functools import partial

import numpy as np
import pytest

from bench.inputs import market_book
from flashiv_numba import black


@pytest.fixture(autouse=True)
def one_core():
    """XLA sizes its pool by the cores, and has no setting for one thread."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("the threads cannot be made equal here")
    cores = os.sched_getaffinity(0)

    def confine(allowed):
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), allowed)

    confine({min(cores)})
    yield
    confine(cores)


def in_torch(book):
    torch = pytest.importorskip("torch")
    from flashiv_numba.torch import black as ours

    torch.set_num_threads(1)
    price, *terms = map(torch.from_numpy, book.quotes)
    is_call, rate = torch.from_numpy(book.is_call), torch.zeros_like(price)
    price.requires_grad_()

    def both(solve):
        vol = solve(price)
        return vol.detach(), torch.autograd.grad(vol.sum(), price)[0]

    rivals = {"ours": partial(both, lambda price: ours.implied_vol(price, *terms, is_call))}
    peer = pytest.importorskip("fast_vollib.jackel").implied_volatility_autograd
    return rivals | {"peer": partial(both, lambda p: peer(p, *terms, rate, is_call, model="black"))}


def in_jax(book):
    jax = pytest.importorskip("jax")
    from flashiv_numba.jax import black as ours

    jax.config.update("jax_enable_x64", True)
    peer = pytest.importorskip("fast_vollib.jackel").implied_volatility_autograd_jax
    arguments = [jax.numpy.asarray(column) for column in (*book.quotes, book.is_call)]

    def compiled(solve):
        @jax.jit
        def both(price, *terms):
            vol, pull = jax.vjp(lambda price: solve(price, *terms), price)
            return vol, pull(jax.numpy.ones_like(vol))[0]

        return lambda: jax.block_until_ready(both(*arguments))

    def theirs(price, forward, strike, expiry, _):
        return peer(price, forward, strike, expiry, 0 * expiry, book.is_call, model="black")

    return {"ours": compiled(ours.implied_vol), "peer": compiled(theirs)}


@pytest.mark.parametrize("size", [200, 50_000])
@pytest.mark.parametrize("make", [in_torch, in_jax], ids=["torch", "jax"])
def test_value_and_gradient(race, make, size):
    book = market_book(size, mixed=True)
    rivals = make(book) | {
        "numpy": partial(black.implied_vol, *book.quotes, book.is_call, threads=1)
    }
    answers = race(f"{make.__name__} {size}", rivals, size)
    vega = black.greeks(answers.pop("numpy"), *book.quotes[1:], book.is_call).vega
    for vol, slope in answers.values():
        np.testing.assert_allclose(vol, book.vol, rtol=1e-6)
        np.testing.assert_allclose(slope, 1 / vega, rtol=1e-5)
