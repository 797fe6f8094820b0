"""Prices and greeks against mpmath, and Bachelier's implied volatility."""

import math

import mpmath as mp
import numpy as np
import pytest

from datasets import oracle, sweeps
from datasets.sweeps import log_uniform
from flashiv_numba import Status, bachelier, black, bsm, normalised

EPS = 2.0**-52
MODELS = pytest.mark.parametrize("model", [black, bsm, bachelier])


def test_normalised_price_is_as_good_as_its_conditioning(rng):
    x, v = sweeps.box(rng, 4000)
    for m, s, found in zip(x.tolist(), v.tolist(), normalised.price(x, v), strict=True):
        exact = oracle.price(m, s)
        if exact > 1e-300:
            condition = 1 + s * mp.npdf(m / s + s / 2) / exact
            assert abs(found / exact - 1) <= 2.5 * EPS * condition


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_black_price(rng, scale):
    for _ in range(500):
        vol, expiry = log_uniform(rng, 1e-6, 3, 1)[0], rng.uniform(0.01, 4)
        v, sign = vol * expiry**0.5, int(rng.choice([-1, 1]))
        strike = scale * math.exp(np.clip(v * rng.uniform(-50, 50) * rng.random(), -15, 15))
        exact = 0.9 * oracle.black_price(vol, scale, strike, expiry, sign)
        if exact > 1e-305:
            condition = 1 + (math.log(scale / strike) / v) ** 2
            found = black.price(vol, scale, strike, expiry, sign, 0.9)
            assert abs(found / exact - 1) <= 5 * EPS * condition


def exact_price(model, vol, level, strike, expiry, sign, rate, dividend=0):
    if model is bsm:
        legs = level * mp.exp(-dividend * expiry), strike * mp.exp(-rate * expiry)
        return oracle.black_price(vol, *legs, expiry, sign)
    price = oracle.black_price if model is black else oracle.bachelier_price
    return rate * price(vol, level, strike, expiry, sign)


@MODELS
@pytest.mark.parametrize("scale", [1e-250, 1.0, 1e250])
def test_greeks_are_the_derivatives_of_the_price(rng, model, scale):
    for _ in range(25):
        vol, expiry, sign = rng.uniform(0.05, 1), rng.uniform(0.01, 3), int(rng.choice([-1, 1]))
        strike = scale * math.exp(vol * expiry**0.5 * rng.uniform(-5, 5))
        if model is bachelier:
            vol, strike = vol * scale, scale * (1 + vol * expiry**0.5 * rng.uniform(-5, 5))
        carry = (0.04, 0.015) if model is bsm else (0.93,)
        point = vol, scale, expiry, carry[0]

        def derivative(*orders, point=point, rest=(strike, sign, carry[1:])):
            def price(*factors):
                s, level, t, r = (f * p for f, p in zip(factors, point, strict=True))
                return exact_price(model, s, level, rest[0], t, rest[1], r, *rest[2])

            with mp.workdps(60):
                units = mp.fprod(mp.mpf(p) ** n for p, n in zip(point, orders, strict=True))
                return mp.diff(price, (1, 1, 1, 1), orders, h=mp.mpf("1e-12")) / units

        exact = {
            "delta": derivative(0, 1, 0, 0),
            "gamma": derivative(0, 2, 0, 0),
            "vega": derivative(1, 0, 0, 0),
            "theta": -derivative(0, 0, 1, 0),
            "vanna": derivative(1, 1, 0, 0),
            "volga": derivative(2, 0, 0, 0),
            **({"rho": derivative(0, 0, 0, 1)} if model is bsm else {}),
        }
        arguments = vol, scale, strike, expiry, sign, *carry
        assert model.greeks(*arguments)._asdict() == pytest.approx(
            {name: float(value) for name, value in exact.items()}, rel=2e-12, abs=0
        )
        assert model.price(*arguments) == pytest.approx(
            float(derivative(0, 0, 0, 0)), rel=1e-13, abs=0
        )


def test_greeks_survive_a_density_that_underflows():
    d1 = mp.log(mp.mpf(1e250) / 1e252) / 0.1 + 0.05
    vega = black.greeks(0.1, 1e250, 1e252, 1.0, "call").vega
    assert vega == pytest.approx(float(1e250 * mp.npdf(d1)), rel=1e-11, abs=0)


@MODELS
@pytest.mark.parametrize(("vol", "expiry"), [(0.0, 4.0), (0.2, 0.0), (0.0, 0.0), (-0.0, -0.0)])
def test_limits_without_variance(model, vol, expiry):
    strikes = [90.0, 100.0, 110.0]
    assert model.price(vol, 100, strikes, expiry, "call").tolist() == [10, 0, 0]
    assert model.price(vol, 100, strikes, expiry, "put").tolist() == [0, 0, 10]
    greeks = model.greeks(vol, 100, strikes, expiry, "put")
    assert greeks.delta.tolist() == pytest.approx([0, -0.5, -1], abs=2e-16)
    assert greeks.gamma.tolist() == [0, math.inf, 0]
    level = 1 if model is bachelier else 100
    assert greeks.vega.tolist() == pytest.approx([0, level * (expiry / (2 * math.pi)) ** 0.5, 0])
    assert greeks.theta.tolist() == [0, -math.inf if vol else 0, 0]
    assert greeks.volga.tolist() == [0, 0, 0]
    lean = 0 if model is bachelier else (expiry / (8 * math.pi)) ** 0.5
    assert greeks.vanna.tolist() == pytest.approx([0, lean, 0])


@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
def test_limits_at_a_strike_of_zero_and_a_huge_vol():
    assert black.price(0.2, 100, 0, 1, ["c", "p"], 0.5).tolist() == [50, 0]
    assert black.price(1e200, 100, 90, 1, ["c", "p"]).tolist() == [100, 90]
    assert black.greeks(0.2, 100, 0, 1, "c", 0.5) == (0.5, 0, 0, 0, 0, 0)
    held = math.exp(-0.02)
    assert bsm.greeks(0.2, 100, 0, 1, "c", 0.05, 0.02) == pytest.approx(
        (held, 0, 0, 2 * held, 0, 0, 0)
    )
    assert normalised.price([0, -1, -1, 1, -1], [0, 0, 1e300, 1, -1]).tolist() == pytest.approx(
        [0, 0, 1, math.nan, math.nan], nan_ok=True
    )


@MODELS
@pytest.mark.parametrize("position", range(5))
@pytest.mark.parametrize("bad", [-1.0, math.nan, math.inf])
def test_bad_inputs_give_nan(model, position, bad):
    numbers = [0.2, 100.0, 90.0, 1.0, 0.9]
    numbers[position] = bad
    arguments = *numbers[:4], "call", numbers[4]
    fine = bad == -1 and position in {bachelier: (1, 2), bsm: (4,), black: ()}[model]
    assert np.isnan([model.price(*arguments), *model.greeks(*arguments)]).tolist() in (
        [not fine] * 7,
        [not fine] * 8,
    )


def test_bachelier_from_the_money_to_1e_minus_300(rng):
    for _ in range(3000):
        vol, expiry = log_uniform(rng, 1e-5, 100, 1)[0], rng.uniform(0.01, 30)
        forward, sign = vol * rng.normal(0, 3), int(rng.choice([-1, 1]))
        away = rng.choice([0, rng.uniform(-3, 3), rng.uniform(0, 37)], p=[0.02, 0.49, 0.49])
        terms = forward, forward + sign * away * vol * expiry**0.5, expiry, sign
        exact = oracle.bachelier_price(vol, *terms)
        if exact > 1e-300:
            assert oracle.ulps(bachelier.price(vol, *terms), exact) <= 8
            found = bachelier.implied_vol(float(exact), *terms)
            assert oracle.ulps(found, oracle.bachelier_vol(float(exact), *terms, found)) <= 8


@pytest.mark.parametrize(
    ("price", "forward", "strike"),
    [
        (5e-324, -1.0, 1.0),
        (1e-300, 0.0, 1e300),
        (1e300, -1.5e308, 1.5e308),
        (1e-300, 1e300, 1e300),
        (1e-305, 0.0, 1e-304),
        (1e300, 2.0, 1.0),
        (1e-250, 0.0, 0.0),
        (1e-300, 1.0, 1.0),
    ],
)
def test_bachelier_at_extreme_scales(price, forward, strike):
    vol = bachelier.implied_vol(price, forward, strike, 2.0, "call")
    assert oracle.ulps(vol, oracle.bachelier_vol(price, forward, strike, 2.0, 1, vol)) <= 8


def test_bachelier_statuses():
    rows = [
        (1e6, -1, -2, 1, 1, Status.OK),
        (0.3, -100.1, -100.4, 1, 1, Status.AT_INTRINSIC),
        (0, -1, 0, 1, 1, Status.AT_INTRINSIC),
        (0.5, -1, -2, 1, 1, Status.BELOW_INTRINSIC),
        (1e308, 0, 0, 1e-10, 1, Status.ABOVE_MAXIMUM),
        (1, 0, 0, 0, 1, Status.EXPIRED),
        (1, math.nan, 0, 0, 0, Status.MISSING),
        (1, 0, 0, 0, 0, Status.INVALID),
        (1, -math.inf, 0, 1, 1, Status.INVALID),
    ]
    *numbers, discount, expected = zip(*rows, strict=True)
    _, status = bachelier.implied_vol(*numbers, "call", discount, return_status=True)
    assert status.tolist() == list(expected)
