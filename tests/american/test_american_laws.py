"""What must hold of every American option."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashiv_numba import Status, american, bsm

# Drawn schedules repeat themselves, and drawn vols are of any size.
pytestmark = pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")

rates = st.one_of(st.just(0.0), st.floats(-0.03, 0.15))
schedules = st.lists(st.tuples(st.floats(0.001, 3), st.floats(0.01, 2)), max_size=4).map(
    lambda paid: tuple(zip(*paid, strict=True)) or None
)


@st.composite
def options(draw):
    vol, expiry = draw(st.floats(0.05, 1.5)), draw(st.floats(0.003, 5))
    strike = 100 * math.exp(draw(st.floats(-3, 3)) * vol * math.sqrt(expiry))
    return vol, 100.0, strike, expiry, draw(st.booleans()), draw(rates), draw(rates)


@given(options(), schedules)
def test_at_least_european_and_the_exercise_value(option, dividends):
    _, spot, strike, _, is_call, _, _ = option
    price = american.price(*option, dividends=dividends)
    assert price >= (spot - strike if is_call else strike - spot)
    if not dividends:
        assert price >= bsm.price(*option)
    elif is_call:
        assert price <= american.price(*option) + 2e-5 * max(spot, strike)


@given(options(), schedules)
def test_the_price_rises_with_vol(option, dividends):
    """But for a put on a stock that its dividends might wipe out."""
    vol, *terms = option
    if vol * math.sqrt(terms[2]) < 0.6:
        prices = american.price(vol * np.array([0, 0.5, 0.9, 1]), *terms, dividends=dividends)
        assert (np.diff(prices) >= -1e-9).all()


@given(options())
def test_put_call_symmetry(option):
    vol, spot, strike, expiry, is_call, rate, dividend_yield = option
    mirrored = american.price(vol, strike, spot, expiry, not is_call, dividend_yield, rate)
    on_grid = max(rate, dividend_yield) < 0
    assert american.price(*option) == pytest.approx(
        mirrored, rel=1e-3 if on_grid else 1e-9, abs=1e-9
    )


@given(options(), schedules, st.sampled_from(["standard", "high"]))
def test_price_and_implied_vol_undo_each_other(option, dividends, precision):
    (vol, *terms), settings = option, {"dividends": dividends, "precision": precision}
    price, lower = american.price([vol, 0.9 * vol], *terms, **settings)
    if price - lower > 0.005 and price > american.price(0, *terms, **settings):
        found = american.implied_vol(price, *terms, **settings)
        assert found == pytest.approx(vol, abs=3e-4 if precision == "standard" else 3e-6)


@pytest.mark.parametrize(
    "dividends", [None, ([1e-300, 0.2, 1e10], [1e-5, 3, 1e300])], ids=["none", "cash"]
)
def test_any_doubles(rng, dividends):
    sizes = [
        0,
        5e-324,
        1e-308,
        1e-200,
        1e-30,
        1e-9,
        0.01,
        0.3,
        1,
        7,
        100,
        1e4,
        1e30,
        1e200,
        1.7e308,
    ]
    first, *terms = rng.choice([*sizes, np.inf, np.nan, -0.0, -1, -0.02, -1e300], (6, 10_000))
    terms.insert(3, rng.random(10_000) < 0.5)
    options = {"dividends": dividends}
    first[::2] = (rng.random(10_000) * np.where(terms[3], terms[0], terms[1]).clip(-1e300, 1e300))[
        ::2
    ]
    vol, status = american.implied_vol(
        first, *terms, return_status=True, on_error="ignore", **options
    )
    assert np.array_equal(vol > 0, status == Status.OK)
    assert np.array_equal(vol == 0, status == Status.AT_INTRINSIC)
    solved = (status == Status.OK) & (first > 1e-8 * np.maximum(terms[0], terms[1]))
    assert solved.sum() > 50
    np.testing.assert_allclose(
        american.price(vol, *terms, **options)[solved], first[solved], rtol=2e-3
    )
    assert not (american.price(first, *terms, **options) < 0).any()
