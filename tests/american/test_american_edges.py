"""The edges of the model, each with its right value or status."""

import math

import numpy as np
import pytest

from datasets import american as books
from datasets.reference_grid import grid_prices
from flashiv_numba import ImpliedVolError, Status, UnitWarning, american, black, bsm


def solve(*arguments, **options):
    return american.implied_vol(*arguments, return_status=True, **options)


def test_a_dividend_the_day_before_expiry():
    vol = american.implied_vol(124.308, 2900, 2800, 28 / 365, "call", dividends=([27 / 365], [40]))
    assert vol == pytest.approx(0.2, abs=1e-4)


def test_a_put_on_a_future_at_its_exercise_value():
    terms = 143.575, 160, 30 / 365, "put", 0.04, 0.04
    assert solve(16.425, *terms) == (0.0, Status.AT_INTRINSIC)
    assert solve(16.424, *terms)[1] == Status.BELOW_INTRINSIC
    vol, status = solve(16.425 + 1e-9, *terms)
    assert status == Status.OK
    assert american.price([0.999 * vol, 1.01 * vol], *terms, precision="high").tolist() == [
        160 - 143.575,
        pytest.approx(16.42515, abs=1.4e-4),
    ]


@pytest.mark.parametrize(
    ("terms", "dividends", "floor"),
    [
        ((80, 100, 1, "put", 0.05), None, 20),
        ((100, 80, 1, "call", 0.05, 0.01), None, 100 * math.exp(-0.01) - 80 * math.exp(-0.05)),
        ((50, 100, 20, "put", 0.05, 0.2), None, 75 * 0.5 ** (1 / 3)),  # best after 4.6 years
        ((100, 80, 1, "call", 0.05), ([0.5], [10]), 100 - 80 * math.exp(-0.025)),
        ((100, 120, 1, "put", 0.05), ([0.5], [10]), 130 * math.exp(-0.025) - 100),
    ],
)
def test_the_lower_bound_is_the_value_at_zero_vol(terms, dividends, floor):
    found = american.price([0, 1e-12, 1e-6], *terms, dividends=dividends)
    np.testing.assert_allclose(found, floor, rtol=1e-9)
    status = solve(floor + np.array([-1e-9, 0, 0.01]), *terms, dividends=dividends)[1]
    assert status.tolist() == [Status.BELOW_INTRINSIC, Status.AT_INTRINSIC, Status.OK]
    with pytest.raises(ImpliedVolError, match=f"below the intrinsic value {floor:.10g}"):
        american.implied_vol(floor - 1, *terms, dividends=dividends, on_error="raise")


@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
def test_a_put_may_cost_more_than_any_european_one():
    terms = 100, 100, 5, "put", 0.1
    vol, status = solve([80, 99.9, 100], *terms)
    assert status.tolist() == [Status.OK, Status.OK, Status.ABOVE_MAXIMUM]
    np.testing.assert_allclose(american.price(vol[:2], *terms), [80, 99.9], rtol=1e-6)
    # With so much volatility the put is as good as perpetual, which has a closed form.
    power = 2 * 0.1 / vol[1] ** 2
    assert 100 / (1 + power) * (power / (1 + power)) ** power == pytest.approx(99.9, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "rate", "dividend_yield"),
    [
        ("call", 0.05, 0),
        ("call", 0, -0.02),
        ("put", 0, 0),
        ("put", -0.01, 0.02),
        ("put", -0.02, -0.02),
    ],
)
def test_rows_never_exercised_early_have_the_bits_of_bsm(kind, rate, dividend_yield):
    terms, late = (100, np.arange(60, 140), 0.7, kind, rate, dividend_yield), ([0.8], [1.0])
    price = bsm.price(0.3, *terms)
    assert np.array_equal(american.price(0.3, *terms, dividends=late), price)
    assert np.array_equal(american.greeks(0.3, *terms), bsm.greeks(0.3, *terms))
    assert np.array_equal(american.implied_vol(price, *terms), bsm.implied_vol(price, *terms))


def test_an_ex_date_on_the_expiry_day():
    """A call is exercised just before the drop, and a put just after."""
    on_the_day = {"dividends": ([0.5], [3.0])}
    quotes = black.price(0.3, 100, [100, 103], 0.5, ["call", "put"])
    for precision, error in ("standard", 2e-4), ("high", 2e-6):
        terms = 100, 100, 0.5, ["call", "put"]
        found = american.implied_vol(quotes, *terms, precision=precision, **on_the_day)
        np.testing.assert_allclose(found, 0.3, atol=error)


def test_an_ex_date_in_an_hour():
    soon = {"dividends": ([1 / 8760], [2.0])}
    wanted = american.price(0.3, 98, 100, 0.5, ["call", "put"], 0.04)
    found = american.implied_vol(wanted, 100, 100, 0.5, ["call", "put"], 0.04, **soon)
    np.testing.assert_allclose(found, 0.3, atol=5e-5)
    assert american.price(0.3, 100, 60, 0.5, "call", **soon) == pytest.approx(40, abs=1e-9)


@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
def test_a_dividend_larger_than_the_spot():
    """The call ends at the ex-date. The put loses what the stock may keep."""
    huge = {"dividends": ([0.25], [110.0])}
    call = black.price(0.3, 100, 90, 0.25, "call")
    assert american.implied_vol(call, 100, 90, 1, "call", **huge) == pytest.approx(0.3, abs=1e-4)
    put = american.price(0.3, 100, 90, 1, "put", **huge)
    assert put == pytest.approx(90 - black.price(0.3, 100, 110, 0.25, "call"), abs=2e-3)
    assert solve([put, 90], 100, 90, 1, "put", **huge)[1].tolist() == [2, Status.AT_INTRINSIC]


def test_a_hundred_dividends():
    weekly = np.arange(3, 703, 7) / 365, np.full(100, 0.08)
    book = books.market(40, seed=2)._replace(expiry=np.full(40, 2.0)).rows(slice(8))
    found = american.implied_vol(grid_prices(book, weekly), *book.terms, dividends=weekly)
    np.testing.assert_allclose(found, book.vol, atol=3e-4)


def test_minutes_to_expiry():
    terms = 100, [99.9, 100, 100.1], 5 / 525_600, "put", 0.05, 0.01
    quotes = grid_prices(books.Book(*np.broadcast_arrays(0.4, *terms[:3], False, *terms[4:])))
    np.testing.assert_allclose(american.implied_vol(quotes, *terms), 0.4, atol=1e-4)


def test_limits():
    assert american.price(0.2, 100, [110, 90], 0, "put", 0.05).tolist() == [10, 0]
    assert american.price(0.2, 100, 0, 1, ["call", "put"], 0.05, 0.03).tolist() == [100, 0]
    assert np.isnan(american.price([-0.1, 0.2], 100, 100, [1, -1], "put", 0.05)).all()
    assert american.greeks(0.2, 50, 100, 1, "put", 0.05) == (-1, 0, 0, 0, 0, 0, 0)
    status = solve([5, np.nan, 5], [100, 100, -1], 100, [0, 1, 1], "put", 0.05)[1]
    assert status.tolist() == [Status.EXPIRED, Status.MISSING, Status.INVALID]
    with pytest.warns(UnitWarning, match="percentage"):
        american.implied_vol(3, 100, 100, 0.5, "put", 5.25)


def test_a_schedule_in_any_order():
    price = lambda *dividends: american.price(0.3, 100, 100, 1, "put", 0.03, dividends=dividends)  # noqa: E731
    plain = price([0.2, 0.7], [1.0, 1.5])
    assert price([0.7, 0, 0.2, 0.7, 0.4, 1.1, -0.3], [1, 9, 1, 0.5, 0, 9, 9]) == plain
    assert price(0.2, 1) == price([0.2], [1])
    assert price([], []) == american.price(0.3, 100, 100, 1, "put", 0.03) < plain


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dividends": ([0.1, 0.2], [1])}, "different lengths"),
        ({"dividends": ([0.1], [-1])}, "negative or not finite"),
        ({"dividends": ([0.1], [np.nan])}, "negative or not finite"),
        ({"dividends": ([np.inf], [1])}, "not finite"),
        ({"dividends": (np.arange(501), np.ones(501))}, "more than 500"),
        ({"dividends": ([[0.1]] * 2, [[1]] * 3)}, "shapes"),
        ({"dividends": [(0.1, 1), (0.2, 1), (0.3, 1)]}, r"\(times, amounts\)"),
        ({"dividends": "0.1=1"}, r"\(times, amounts\)"),
        ({"dividends": (np.array(["2026-01-05"], "M8[D]"), [1])}, "dividends"),
        ({"precision": "fine"}, "'standard' or 'high'"),
    ],
)
def test_bad_options_raise_at_once(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        american.price([], 100, 100, 1, "put", **options)
