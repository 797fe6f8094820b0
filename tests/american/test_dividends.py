"""Schedules: one for each row, as a mapping, on a future, and those that look like slips."""

import warnings

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from datasets import american as books
from flashiv_numba import ImpliedVolError, UnitWarning, american, bachelier, black, bsm

PUT = 100, 100, 0.4, "put", 0.04
TIMES = np.array([[0.1, 0.35, np.nan], [-0.2, 0.05, 0.3], [0.2, 0.9, 0.0]])
AMOUNTS = np.array([[1.5, 1.5, np.nan], [1.0, 1.0, 2.0], [0.0, 0.5, 0.0]])


@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
@pytest.mark.parametrize("name", ["implied_vol", "price", "greeks"])
def test_a_row_has_the_bits_of_its_schedule_alone(name):
    book, (times, amounts) = books.hard(300, seed=1)
    verb = getattr(american, name)
    first = american.price(*book, dividends=(times, amounts)) if name == "implied_vol" else book.vol
    options = {"on_error": "ignore"} if name == "implied_vol" else {}
    whole = np.array(verb(first, *book.terms, dividends=(times, amounts), threads=2, **options))
    for row in range(0, 300, 7):
        met = (times[row] <= book.expiry[row]) & (amounts[row] > 0)
        alone = times[row, met], amounts[row, met]
        found = verb(first[row], *book.rows(row).terms, dividends=alone, **options)
        np.testing.assert_array_equal(found, whole[..., row])


def test_every_form_of_the_same_schedules():
    wanted = [
        american.price(0.25, *PUT, dividends=paid)
        for paid in ({0.1: 1.5, 0.35: 1.5}, {0.3: 2, 0.05: 1}, {})
    ]
    assert wanted[0] == pytest.approx(7.053, abs=2e-3)
    assert wanted[2] == american.price(0.25, *PUT)
    ragged = [[0.1, 0.35], [0.05, 0.3], []], [[1.5, 1.5], [1, 2], []]
    by_date = {0.05: [0, 1, 0], 0.1: [1.5, 0, 0], 0.3: [0, 2, 0], 0.35: [1.5, 0, 0]}
    for paid in (TIMES, AMOUNTS), np.array([TIMES, AMOUNTS]), ragged, by_date:
        assert american.price(0.25, *PUT, dividends=paid).tolist() == wanted
    grid = american.price([0.25, 0.3], *PUT, dividends=(TIMES[:, None], AMOUNTS[:, None]))
    assert (grid.shape, grid[:, 0].tolist()) == ((3, 2), wanted)
    with pytest.raises(ValueError, match=r"vol \(2,\), the schedules of dividends \(3,\)"):
        american.price([0.25, 0.3], *PUT, dividends=(TIMES, AMOUNTS))


def test_labelled_schedules_must_match_the_quotes():
    wanted = american.price(0.25, *PUT, dividends=(TIMES, AMOUNTS))
    frames = tuple(pd.DataFrame(part, list("abc")) for part in (TIMES, AMOUNTS))
    found = american.price(pd.Series(0.25, list("abc")), *PUT, dividends=frames)
    assert found.tolist() == wanted.tolist()
    with pytest.raises(ValueError, match="labels"):
        american.price(pd.Series(0.25, list("cba")), *PUT, dividends=frames)
    named = tuple(xr.DataArray(part, dims=["stock", "n"]) for part in (TIMES, AMOUNTS))
    found = american.price(xr.DataArray([0.25, 0.3], dims="vol"), *PUT, dividends=named)
    assert found.isel(vol=0).values.tolist() == wanted.tolist()


@pytest.mark.heavy
def test_schedules_and_futures_inside_njit():
    @numba.njit
    def run(times, amounts):
        each = american.price(0.25, 100, 100, 0.4, False, 0.04, dividends=(times, amounts))
        mapped = american.price(0.25, 100, 100, 0.4, False, 0.04, dividends={0.1: 1.5, 0.35: 1.5})
        return each, mapped, american.price(0.25, 100, 100, 0.4, False, 0.04, future=True)

    each, mapped, future = run(TIMES, AMOUNTS)
    np.testing.assert_array_equal(each, american.price(0.25, *PUT, dividends=(TIMES, AMOUNTS)))
    assert (mapped, future) == (each[0], american.price(0.25, *PUT, 0.04))


@pytest.mark.parametrize("precision", ["standard", "high"])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("rate", [0.05, 0.01, -0.01])
def test_rho_holds_a_future_fixed(kind, rate, precision):
    terms = 0.25, 75, 75, 182 / 365, kind
    found = american.greeks(*terms, rate, future=True, precision=precision)
    low, high = (american.price(*terms, r, r, precision="high") for r in (rate - 1e-4, rate + 1e-4))
    assert found.rho == pytest.approx((high - low) / 2e-4, rel=1e-3)
    assert rate != 0.05 or round(found.rho, 2) == -1.98
    assert found[:6] == american.greeks(*terms, rate, rate, precision=precision)[:6]


@pytest.mark.parametrize("more", [{"dividend_yield": 0.01}, {"dividends": {0.1: 1}}])
def test_a_future_has_no_dividends(more):
    with pytest.raises(ValueError, match="future=True"):
        american.implied_vol(5, *PUT, future=True, **more)


@pytest.mark.parametrize(
    ("dividends", "said"),
    [
        (([30 / 365] * 3, [0.8] * 3), "repeats 0.8"),
        ((pd.Series([0.1, 0.3] * 2), pd.Series([0.8] * 4)), "repeats 0.8"),
        (([0.1, 0.11, 0.13], [0.8, 0.2, 0.5]), "an entry for each quote"),
        ([(0.1, 1.5), (0.35, 1.5)], "pairs"),
        ([(0.1, 0.24), (0.35, 0.25)], "pairs"),
        (((0.35, 1.5), (0.1, 1.6)), "pairs"),
        (np.array([[0.1, 0.5], [0.35, 0.5]]), "pairs"),
        (([30, 121, 212, 303], [0.8] * 4), "ex-date 30 looks like days"),
        ({12: 0.8}, "ex-date 12 looks like days"),
        ({-60: 0.8, 1: 0.8}, "looks like days"),
        ({20260320: 0.8}, "a date in digits"),
        ({46100: 0.8}, "a date in days"),
        ({1.77e9: 0.8}, "epoch seconds"),
        ({2026.2: 0.8}, "calendar year"),
        ({0.1: 80}, "in cents, give 0.8"),
        ({0.1: 12, 0.35: 12}, "in cents, give 0.12"),
        ({0.1: 167}, "over the spot"),
        (([[0.1], [0.1], [0.2]], [[1], [45], [1]]), "in cents, give 0.45"),
    ],
)
def test_a_likely_slip_is_named(dividends, said):
    terms = 100, [97.5, 100, 102.5], 0.4, "call", 0.04
    with pytest.warns(UnitWarning, match=said):
        price = american.price(0.25, *terms, dividends=dividends)
    with pytest.warns(UnitWarning, match=said):
        american.implied_vol(price, *terms, dividends=dividends, return_status=True)
    american.implied_vol(price, *terms, dividends=dividends, on_error="ignore")


@pytest.mark.parametrize(
    "dividends",
    [
        ([0.1, 0.35], [1.5, 1.5]),
        ((0.1, 0.35), (0.25, 0.26)),
        [(0.1, 0.35), (1.5, 1.5)],
        ([0.2, 0.7], [0.4, 0.9]),
        ([0.25, 0.5], [0.5, 0.5]),
        np.array([[0.2, 0.7], [1.0, 3.0]]),
        ([0.1, 0.1, 0.35], [0.5, 10.0, 0.5]),
        ([1, 2, 3], [4, 4, 4]),
        ([0.6, 0.1, 0.35], [1, 1, 1]),
        {-0.15: 1, 0.1: 1},
        {0.2: 20},
        (np.arange(1, 100) / 52, np.full(99, 0.1)),
        (np.arange(1, 400) / 4, np.full(399, 2.5)),
    ],
)
def test_an_ordinary_schedule_never_warns(dividends):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        american.price(0.25, [5, 100, 200], 100, 0.4, "put", 0.04, dividends=dividends)


@pytest.mark.parametrize("verb", ["price", "greeks"])
@pytest.mark.parametrize("model", [black, bsm, american])
def test_a_vol_in_percent_warns(model, verb):
    for _ in range(110):  # before its door opens, and after
        with pytest.warns(UnitWarning, match="vol 57.8 looks like a percentage"):
            getattr(model, verb)(57.8, 100, 100, 0.5, "call")
    with pytest.warns(UnitWarning, match="1 of 2 rows.*index 1: vol 12 "):
        getattr(model, verb)(np.array([0.2, 12]), 100, 100, 0.01, "call")
    getattr(model, verb)([0.2, 3.0, 7.0], 100, 100, [1, 1, 0.01], "call")
    getattr(bachelier, verb)(57.8, 100, 100, 0.5, "call")


@pytest.mark.parametrize(
    ("model", "quote"),
    [
        (american, (9, 100, 90, 0.5, "call", 0.04, 0.6)),  # under the payoff at any yield
        (american, (9, 100, 110, 20, "put", 0.04)),
        (bsm, (-1, 100, 90, 30, "call", 5.0)),
        (bsm, (np.float64(1e9), 100, 90, 1, "call", 0.6)),
    ],
)
def test_a_hint_blames_only_what_could_be_the_cause(model, quote):
    with pytest.raises(ImpliedVolError) as caught:
        model.implied_vol(*quote, on_error="raise")
    assert "looks like" not in str(caught.value)
