"""The JAX verbs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flashiv_numba
from bench.inputs import market_book, spoiled
from datasets import example
from examples import svi
from flashiv_numba import jax as ours
from flashiv_numba.jax import _calls, american, black, bsm
from tests.autodiff import exact

# Prices stand in for vols here, and look like percentages.
pytestmark = pytest.mark.filterwarnings("ignore:check the units")

BOOK = spoiled(market_book(700, mixed=True))


@pytest.fixture(autouse=True)
def doubles():
    with jax.enable_x64():
        yield


@pytest.mark.parametrize("verb", ["price", "implied_vol"])
@pytest.mark.parametrize(("model", "kind", "point"), exact.CASES)
def test_against_mpmath(model, verb, kind, point):
    point, *wanted = exact.exact(model, verb, kind, point)

    def function(x):
        return getattr(getattr(ours, model), verb)(*x[:4], kind, *x[4:])

    x = jnp.array(point)
    exact.check(point, *wanted, jax.grad(function)(x), jax.hessian(function)(x))
    if point[2] == 103:
        exact.check(point, *wanted, jax.jacfwd(function)(x), jax.jacrev(jax.grad(function))(x))
        alone = jax.grad(jax.grad(lambda first: function([first, *point[1:]])))(point[0])
        assert alone == pytest.approx(wanted[1][0, 0], rel=1e-9)


@pytest.mark.parametrize("model", ["black", "bsm", "bachelier", "american"])
def test_values_have_the_bits_of_numpys(model):
    theirs, given = (
        getattr(flashiv_numba, model),
        (*BOOK.quotes, BOOK.is_call, 0.03 if "m" in model else 0.99),
    )
    vol = theirs.implied_vol(*given, on_error="ignore")
    np.testing.assert_array_equal(getattr(ours, model).implied_vol(*given), vol)
    np.testing.assert_array_equal(
        getattr(ours, model).price(vol, *given[1:]), theirs.price(vol, *given[1:])
    )


@pytest.mark.parametrize("wide", [False, True])
def test_float32_is_computed_in_float64(wide):
    narrow = [column.astype(np.float32) for column in BOOK.quotes]
    wanted = flashiv_numba.black.implied_vol(*narrow, BOOK.is_call, on_error="ignore")
    with jax.enable_x64(wide):
        found = black.implied_vol(*narrow, BOOK.is_call)
        slope = jax.grad(
            lambda price: jnp.nansum(black.implied_vol(price, *narrow[1:], BOOK.is_call))
        )(narrow[0])
    assert found.dtype == slope.dtype == np.float32
    np.testing.assert_array_equal(found, wanted.astype(np.float32))
    vega = flashiv_numba.black.greeks(wanted, *narrow[1:], BOOK.is_call).vega
    np.testing.assert_allclose(
        slope, np.where(wanted > 0, 1 / np.where(wanted > 0, vega, 1), 0), rtol=1e-5
    )


def test_transformations_and_broadcasting():
    prices, strikes = jnp.array([[6.0], [8.0]]), jnp.array([98.0, 100, 103])

    def total(price, spot, kind="put"):
        return bsm.implied_vol(price, spot, strikes, 1, kind, 0.02).sum()

    vol = flashiv_numba.bsm.implied_vol(np.array(prices), 100, np.array(strikes), 1, "put", 0.02)
    greeks = flashiv_numba.bsm.greeks(vol, 100, np.array(strikes), 1, "put", 0.02)
    by_price, by_spot = jax.jit(jax.grad(total, (0, 1)))(prices, 100.0)
    np.testing.assert_allclose(by_price[:, 0], (1 / greeks.vega).sum(1), rtol=1e-12)
    assert by_spot == pytest.approx(-(greeks.delta / greeks.vega).sum(), rel=1e-12)
    mapped = jax.vmap(jax.grad(total), (0, None, 0))(prices[:, 0], 100.0, jnp.array([-1, -1]))
    np.testing.assert_allclose(mapped, by_price[:, 0], rtol=1e-14)
    scanned = jax.grad(
        lambda spot: jax.lax.scan(lambda t, p: (t + total(p, spot), None), 0.0, prices)[0]
    )
    assert scanned(100.0) == pytest.approx(float(by_spot), rel=1e-14)
    assert bsm.price(jnp.zeros((0, 3)), 100, strikes, 1, ["c", "p", "c"]).shape == (0, 3)
    with pytest.raises(ValueError, match="kind must be"):
        total(prices, 100.0, jnp.array([0, 1, 1]))


def test_a_bad_quote_poisons_nothing():
    def loss(x, price):
        vol = black.implied_vol(price * x[0], x[1], 90.0, x[2], "call")
        return jnp.where(jnp.isnan(vol), 0.0, (vol - 0.2) ** 2).sum()

    x, good = jnp.array([1.0, 100.0, 1.0]), jnp.array([14.0, 15.0])
    mixed = jnp.array([14.0, 5.0, 10.0, 200.0, 15.0])
    for derivative in jax.grad(loss), jax.jacfwd(loss), jax.hessian(loss):
        np.testing.assert_allclose(derivative(x, mixed), derivative(x, good), rtol=1e-14)
    assert jax.grad(black.implied_vol, (0, 1))(jnp.nan, 100.0, 90.0, 1.0, "call") == (0, 0)


@pytest.mark.parametrize("dividends", [None, ([0.3], [1.0])], ids=["none", "cash"])
@pytest.mark.parametrize(("verb", "first"), [("price", 0.3), ("implied_vol", 12.0)])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_american_to_first_order(kind, verb, first, dividends):
    point = first, 100.0, 105.0, 0.8, 0.05, 0.03

    def function(x):
        return getattr(american, verb)(*x[:4], kind, *x[4:], dividends=dividends)

    wanted = exact.american_differences(verb, point, kind, dividends=dividends)
    np.testing.assert_allclose(
        jax.grad(function)(jnp.array(point)), wanted, rtol=1e-2 if dividends else 1e-3
    )
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(function)(jnp.array(point))


def test_the_third_order_is_refused():
    with pytest.raises(NotImplementedError, match="first and second derivatives only"):
        jax.grad(jax.grad(jax.grad(black.price)))(0.2, 100.0, 100.0, 1.0, "call")


def test_the_route_through_the_host(monkeypatch):
    def both(price):
        return jax.vmap(jax.value_and_grad(lambda p: black.implied_vol(p, 100, 95, 1, "c")))(price)

    prices = jnp.array([1.0, 9.0, 12.0])
    assert "callback" not in str(jax.make_jaxpr(both)(prices))
    direct = both(prices)
    monkeypatch.setattr(_calls, "_registered", lambda: False)
    jax.clear_caches()
    assert "callback" in str(jax.make_jaxpr(both)(prices))
    np.testing.assert_array_equal(both(prices), direct)
    jax.clear_caches()


def test_the_svi_example():
    parameters, forward, error = svi.fit()
    years = 193 / 365
    assert forward == pytest.approx(
        example.SPOT * np.exp((example.RATE - example.DIVIDEND) * years), abs=0.02
    )
    moneyness = np.linspace(-0.3, 0.15, 10)
    np.testing.assert_allclose(
        svi.svi(parameters, moneyness), example.smile(moneyness, years), atol=3e-4
    )
    assert error < 1e-3


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_the_core_does_not_need_it(python, library):
    program = f"""
import sys
import flashiv_numba
print({library!r} in sys.modules)
sys.modules[{library!r}] = None
try:
    import flashiv_numba.{library}
except ImportError as error:
    print(error)
"""
    printed = python(program)
    assert printed.startswith("False")
    assert f'pip install "flashiv-numba[{library}]"' in printed


def test_schedules_and_futures():
    times, amounts = np.array([[0.1, 0.35], [0.2, np.nan]]), np.array([[1.5, 1.5], [2.0, 0.0]])
    terms, vols = (100.0, 100.0, 0.4, "put", 0.04), np.array([[0.2], [0.25], [0.3]])
    wanted = flashiv_numba.american.price(vols, *terms, dividends=(times, amounts))

    def price(vol, times, amounts):
        return american.price(vol, *terms, dividends=(times, amounts))

    np.testing.assert_array_equal(price(vols, times, amounts), wanted)
    np.testing.assert_array_equal(jax.jit(price)(vols, times, amounts), wanted)
    np.testing.assert_array_equal(
        jax.vmap(price, (None, 0, 0), 1)(vols[:, 0], times, amounts), wanted
    )
    assert np.isnan(jax.jit(price)(0.2, times, -amounts)).all()
    assert american.price(0.2, *terms, dividends={0.2: 2}) == wanted[0, 1]
    vega = jax.grad(lambda vol: price(vol, times, amounts).sum())(np.full(2, 0.2))
    own = flashiv_numba.american.greeks(0.2, *terms, dividends=(times, amounts))
    np.testing.assert_allclose(vega, own.vega, rtol=1e-12)
    rho = jax.grad(lambda r: american.price(0.25, 75, 75, 182 / 365, "c", r, future=True))(0.05)
    assert rho == pytest.approx(-1.98, abs=0.005)
    with pytest.raises(NotImplementedError, match="dividends"):
        jax.grad(price, 2)(0.2, times[0], amounts[0])
    with pytest.warns(flashiv_numba.UnitWarning, match="days"):
        price(0.2, [30, 121], [1, 1])


@pytest.mark.parametrize("wanted", range(6))
def test_one_american_derivative_is_that_of_the_whole_gradient(wanted):
    def function(*x):
        return american.implied_vol(*x[:4], "put", *x[4:])

    point = 12.0, 100.0, 105.0, 0.8, 0.05, 0.03
    assert jax.grad(function, wanted)(*point) == jax.grad(function, range(6))(*point)[wanted]


def test_a_subnormal_price():
    terms = np.full(50_000, 1e-320), 100.0, 120.0, 1.0, "call"
    found = jax.jit(lambda price: black.implied_vol(price, *terms[1:]))(terms[0])
    np.testing.assert_array_equal(found, flashiv_numba.black.implied_vol(*terms))


SAVED = """
import logging, pickle, jax
from jax.experimental import serialize_executable as saved
from flashiv_numba.jax import american
jax.config.update("jax_compilation_cache_dir", "jax cache")
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
hits = []
jax.monitoring.register_event_listener(lambda name, **_: hits.append(name.endswith("cache_hits")))
paid = {0.1: 1.5, 0.35: 1.5}
f = jax.jit(lambda p: american.implied_vol(p, 100, 100, 0.4, "p", 0.04, dividends=paid))
"""


@pytest.mark.heavy
def test_a_program_holds_no_address(python):
    save = "pickle.dump(saved.serialize(f.lower(7.0).compile()), open('f', 'wb')); print(any(hits))"
    assert python(SAVED + save) == "False"
    assert (
        python(
            SAVED
            + "g = saved.deserialize_and_load(*pickle.load(open('f', 'rb')))\n"
            + "print(f'{g(7.053):.3f}')"
        )
        == "0.250"
    )
    assert python(SAVED + "print(f'{f(7.053):.3f}', any(hits))") == "0.250 True"


def test_a_failure_in_the_handler_is_raised(monkeypatch):
    monkeypatch.setattr(_calls, "key_of", lambda interface: 1)
    jax.clear_caches()
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="another version compiled"):
        black.price(0.2, 100, 100, 1, "c").block_until_ready()
    jax.clear_caches()
