"""Implied volatilities against mpmath, published quotes, real quotes and Jäckel's own solver."""

import csv
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from bench.inputs import market_book
from bench.stages import columns
from datasets import oracle, sweeps
from datasets.sweeps import log_uniform
from flashiv_numba import Status, black, bsm, normalised

QUOTES = list(csv.DictReader(Path(__file__).with_name("quotes.csv").read_text().splitlines()))
EXACT = ("flashiv+", "thiophene+", "jaeckel")


def allowed_ulps(method, x, c, v):
    """Outside the Bachelier box the erfcx difference costs about 1/v, and a polish squares that."""
    if method in ("auto", "jaeckel"):
        return np.full(len(v), 4.0 if method == "auto" else 16.0)
    lost = 16 + 1e-16 / v**2 if method in EXACT else 300 + 4 / v
    return np.where((x >= -1e-8) & (c <= 1e-6), 16, lost)


def test_default_solver_on_random_points(rng):
    x, c = sweeps.priced(*sweeps.box(rng, 8000), rng)
    errors = oracle.total_vol_errors(x, c, normalised.total_vol(x, c))
    assert errors.max() <= 4
    assert errors.mean() < 0.6


def test_default_solver_where_an_ulp_is_smallest(rng):
    """Just under a power of two, in the upper half, whose two Mills ratios add their errors."""
    v = 2.0 ** rng.integers(1, 4, 1000) * rng.uniform(0.95, 1, 1000)
    x, c = sweeps.priced(-(v / 2 - rng.uniform(0.2, 0.9, 1000)) * v, v, rng)
    x, c = np.append(x, -5.957546594633337), np.append(c, 0.563689466880524)
    assert oracle.total_vol_errors(x, c, normalised.total_vol(x, c)).max() <= 3


@pytest.mark.parametrize("points", [sweeps.seams, sweeps.extremes])
def test_branch_boundaries_and_extremes(method, points):
    x, c = points()
    v = normalised.total_vol(x, c, method=method)
    errors = oracle.total_vol_errors(x, c, v)
    n = np.argmax(errors / allowed_ulps(method, x, c, np.maximum(v, 1e-100)))
    assert errors[n] <= allowed_ulps(method, x, c, np.maximum(v, 1e-100))[n], (x[n], c[n], v[n])


def test_the_fixed_steps_settle_everywhere_without_the_safe_path():
    v, a = np.meshgrid(
        np.geomspace(1e-10, 60, 900), np.concatenate([[0], np.geomspace(1e-4, 40, 900)])
    )
    x = (-a * v).ravel()
    c = normalised.price(x, v.ravel())
    inside = (c > 1e-305) & (c < 1)
    (solved,) = columns("auto", ["solved"], x[inside], c[inside])
    assert inside.sum() > 600_000
    assert solved.all()


@pytest.mark.parametrize(("name", "bound"), [("auto", 8), *((name, 16) for name in EXACT)])
def test_market_quotes(name, bound):
    book = market_book(2500)
    sign = np.where(book.strike >= book.forward, 1, -1)
    terms = list(
        zip(*(a.tolist() for a in (book.forward, book.strike, book.expiry, sign)), strict=True)
    )
    price = [float(oracle.black_price(vol, *t)) for vol, t in zip(book.vol, terms, strict=True)]
    found = black.implied_vol(price, book.forward, book.strike, book.expiry, sign, method=name)
    rows = zip(price, terms, found.tolist(), strict=True)
    assert max(oracle.ulps(vol, oracle.black_vol(p, *t, vol)) for p, t, vol in rows) <= bound


def test_near_the_money_in_the_money_and_near_the_maximum(rng):
    for _ in range(600):
        forward, expiry = rng.uniform(50, 5000), rng.uniform(0.001, 5)
        v = log_uniform(rng, 1e-9, 12, 1)[0]
        strike, sign = forward * np.exp(v * rng.uniform(-2, 2)), int(rng.choice([-1, 1]))
        price = float(oracle.black_price(v / expiry**0.5, forward, strike, expiry, sign))
        vol, status = black.implied_vol(price, forward, strike, expiry, sign, return_status=True)
        assert status == Status.OK
        assert oracle.ulps(vol, oracle.black_vol(price, forward, strike, expiry, sign, vol)) <= 8


@pytest.mark.parametrize(
    ("price", "forward", "strike", "sign", "discount"),
    [
        (1e-300, 1e300, 2e300, 1, 1.0),  # c underflows
        (5e-324, 100.0, 150.0, 1, 0.5),
        (1e-310, 3e-309, 2e-309, -1, 1.0),
        (1e-301, 1e-300, 1e300, 1, 1.0),  # F/K underflows
        (1e307, 1.7e308, 1.75e308, 1, 1.0),  # F + K overflows
        (1e300, 1e200, 1.1e200, 1, 1e150),
        (3e-301, 1e-100, 0.9e-100, 1, 1e-200),
        (1e-200, 1e100, 1e100, -1, 1.0),
    ],
)
def test_extreme_scales(method, price, forward, strike, sign, discount):
    vol = black.implied_vol([price], forward, strike, 2.0, sign, discount, method=method)[0]
    with mp.workdps(60):
        exact = oracle.black_vol(mp.mpf(price) / discount, forward, strike, 2.0, sign, vol)
    assert oracle.ulps(vol, exact) <= 16


def test_bsm_keeps_the_digits_of_its_carry(rng):
    for _ in range(300):
        expiry, rate, dividend = log_uniform(rng, 1e-4, 3, 1)[0], *rng.uniform(-0.02, 0.1, 2)
        strike = 100 * np.exp(0.2 * expiry**0.5 * rng.normal())
        with mp.workdps(60):
            legs = 100 * mp.exp(-mp.mpf(dividend) * expiry), strike * mp.exp(-mp.mpf(rate) * expiry)
        sign = 1 if legs[0] < legs[1] else -1
        price = float(oracle.black_price(0.2, *legs, expiry, sign))
        vol = bsm.implied_vol(price, 100.0, strike, expiry, sign, rate, dividend)
        assert oracle.ulps(vol, oracle.black_vol(price, *legs, expiry, sign, vol)) <= 8


@pytest.mark.parametrize("row", QUOTES, ids=lambda row: row["what it shows"])
def test_quotes_that_trip_other_libraries(row, method):
    names = "price", "spot", "strike", "expiry", "rate", "dividend_yield"
    given = {name: float(row[name]) for name in names}
    vol, status = bsm.implied_vol(**given, kind=row["kind"], method=method, return_status=True)
    assert status.name == row["status"]
    assert vol == pytest.approx(float(row["vol"] or "nan"), rel=2e-14, nan_ok=True)


def test_deribit(real_chains, method):
    with (real_chains / "deribit_api_btc_2020.csv").open() as file:
        rows = list(csv.DictReader(file))

    def column(name):
        return np.array([float(row[name]) for row in rows])

    forward = column("underlying_price")
    years = (column("expiration_timestamp") - column("timestamp")) / (365 * 86400e3)
    kinds = np.array([row["option_type"] for row in rows])
    quotes = column("mark_price") * forward, forward, column("strike"), years, kinds
    vol, status = black.implied_vol(*quotes, method=method, return_status=True)
    assert (status == Status.OK).sum() > 300
    assert np.nanmedian(np.abs(100 * vol - column("mark_iv"))) <= 0.02


def test_jaeckel_agrees_with_the_published_package(rng):
    import lets_be_rational

    v = log_uniform(rng, 0.01, 5, 2000)
    x, c = sweeps.priced(-v * 12 * rng.random(2000) ** 2, v, rng)
    solve = lets_be_rational.normalised_implied_volatility_from_a_transformed_rational_guess
    theirs = [solve(price * np.exp(m / 2), m, 1) for m, price in zip(x, c, strict=True)]
    ours, solved = columns("jaeckel", ["v", "solved"], x, c)
    assert solved.all()
    np.testing.assert_allclose(ours, theirs, rtol=2e-14)
