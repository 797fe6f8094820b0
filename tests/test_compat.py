"""The vollib adapters, against vollib itself."""

import importlib
import inspect
import json

import numpy as np
import pandas as pd
import pytest

from flashiv_numba import ImpliedVolWarning
from flashiv_numba.compat import vollib_vectorized as vectorized
from flashiv_numba.compat.vollib.helpers import exceptions

MODELS = "black", "black_scholes", "black_scholes_merton"
PARTS = "", ".implied_volatility", ".greeks.analytical", ".greeks.numerical"


def modules(name):
    return (
        importlib.import_module(f"{p}.{name}") for p in ("flashiv_numba.compat.vollib", "vollib")
    )


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tree", ["", "ref_python."])
def test_every_function_matches_vollib(tree, model, part, rng):
    ours, theirs = modules(tree + model + part)
    tolerance = 1e-8 if tree else 1e-11  # the reference stops its search early
    _, pricing = modules(model)
    _, black = modules("black")
    functions = [
        name
        for name, value in vars(theirs).items()
        if getattr(value, "__module__", "") == theirs.__name__ and "test" not in name
    ]
    assert functions
    for _ in range(100):
        t, sigma = rng.choice([0.002, rng.uniform(0.02, 3)], p=[0.1, 0.9]), rng.uniform(0.1, 0.9)
        S, flag, r, q = rng.uniform(5, 300), rng.choice(["c", "p"]), *rng.uniform(-0.01, 0.05, 2)
        K, s = S * np.exp(sigma * t**0.5 * rng.uniform(-1.5, 1.5)), sigma * t**0.5
        known = {"flag": flag, "S": S, "F": S, "K": K, "t": t, "r": r, "sigma": sigma, "q": q}
        known |= {"x": np.log(S / K), "s": s, "N": 4, "b": r - q}

        def call(function, known=known):
            return function(
                **{name: known[name] for name in inspect.signature(function).parameters}
            )

        known["price"] = known["discounted_option_price"] = call(getattr(pricing, model))
        known["undiscounted_option_price"] = call(black.undiscounted_black)
        known["beta"] = call(black.normalised_black)
        for name in functions:
            pair = getattr(ours, name), getattr(theirs, name)
            assert len({tuple(inspect.signature(function).parameters) for function in pair}) == 1
            assert call(pair[0]) == pytest.approx(call(pair[1]), rel=tolerance, abs=tolerance), name


def test_exceptions():
    from flashiv_numba.compat.vollib.black_scholes.implied_volatility import implied_volatility

    with pytest.raises(exceptions.BelowIntrinsicException, match="intrinsic value 10"):
        implied_volatility(1, 100, 90, 1, 0, "c")
    with pytest.raises(exceptions.PriceIsAboveMaximum):
        implied_volatility(101, 100, 90, 1, 0, "c")
    with pytest.raises(ValueError, match="EXPIRED"):
        implied_volatility(11, 100, 90, 0, 0, "c")
    with pytest.raises(exceptions.PriceIsBelowIntrinsic):
        vectorized.vectorized_implied_volatility([12, 1], 100, 90, 1, 0, "c", on_error="raise")
    with pytest.warns(ImpliedVolWarning):
        vols = vectorized.vectorized_implied_volatility_black([12, 1], 100, 90, 0, 1, "c")
    assert vols["IV"].isna().tolist() == [False, True]


def test_the_faults_of_py_vollib_vectorized_are_corrected():
    assert vectorized.vectorized_black("c", 100, 100, 1, 0.1, 0.2)["Price"][0] == pytest.approx(
        7.20754, abs=1e-5
    )
    rho = vectorized.vectorized_rho("c", 100, 100, 1, 0.05, 0.2, 0.02, model="black_scholes_merton")
    assert rho["rho"][0] == pytest.approx(0.49458, abs=1e-5)
    greeks = vectorized.get_all_greeks(
        "c", [0.001, 100], [0.001, 90], [1, 0], 0.05, 0.2, model="black"
    )
    assert list(greeks) == ["delta", "gamma", "theta", "rho", "vega"]
    assert greeks["delta"].tolist() == pytest.approx([0.5135, 1], abs=1e-4)


def test_return_types_and_the_index():
    strike = pd.Series([90.0, 110.0], [7, 3])
    terms = ["c", "p"], 100, strike, 1, 0.05, 0.2
    price = vectorized.vectorized_black_scholes(*terms, return_as="series")
    assert (price.name, price.index.tolist()) == ("Price", [7, 3])
    vol = vectorized.vectorized_implied_volatility(
        price.to_frame(), 100, strike, 1, 0.05, ["c", "p"], return_as="numpy", dtype=np.float32
    )
    assert vol.tolist() == [np.float32(0.2)] * 2
    as_dict = vectorized.get_all_greeks(*terms, return_as="dict")
    assert (
        json.loads(vectorized.get_all_greeks(*terms, return_as="json"))["vega"]
        == as_dict["vega"].tolist()
    )
    by_position = vectorized.vectorized_implied_volatility(
        price.set_axis([3, 7]), 100, strike, 1, 0.05, "cp"
    )
    assert by_position["IV"].to_dict() == pytest.approx({0: 0.2, 1: 0.2})
    with pytest.raises(ValueError, match="needs a dividend"):
        vectorized.vectorized_delta(*terms, model="black_scholes_merton")
    with pytest.warns(UserWarning, match="ignores q"):
        vectorized.vectorized_delta(*terms, 0.02)


@pytest.mark.parametrize("model", MODELS)
def test_price_dataframe(model):
    frame = pd.DataFrame(
        {"f": ["c", "p"], "S": 100, "K": [90, 110], "t": 1, "r": 0.05, "vol": 0.2, "q": 0.02},
        [7, 7],
    )
    names = {"flag_col": "f", "underlying_price_col": "S", "strike_col": "K", "model": model}
    names |= {"annualized_tte_col": "t", "riskfree_rate_col": "r"}
    extra = (0.02,) * model.endswith("merton")
    names |= {"dividend_col": "q"} if extra else {}
    assert vectorized.price_dataframe(frame, sigma_col="vol", inplace=True, **names) is None
    _, theirs = modules(model)
    assert frame["Price"].iloc[1] == pytest.approx(
        getattr(theirs, model)("p", 100, 110, 1, 0.05, 0.2, *extra)
    )
    solved = vectorized.price_dataframe(frame, price_col="Price", **names)
    assert list(solved) == ["IV", "delta", "gamma", "theta", "rho", "vega"]
    np.testing.assert_allclose(solved, frame[["vol", *solved.columns[1:]]], rtol=1e-12)
    with pytest.raises(ValueError, match="price_col must name a column"):
        vectorized.price_dataframe(frame, price_col="nope", **names)
