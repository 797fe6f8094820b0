"""What says OK is right: on hard quotes, and in and beside the region of exercise."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from datasets import american as books
from datasets.reference_grid import grid_prices
from flashiv_numba import Status, american

pytestmark = pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")


@pytest.mark.parametrize("size", [1000, pytest.param(80_000, marks=pytest.mark.heavy)])
def test_no_hard_quote_is_over_a_twentieth_of_a_point_off(size):
    book, (times, amounts) = books.hard(size, seed=11)
    lower = american.price(*book._replace(vol=0.9 * book.vol), dividends=(times, amounts))
    rows = np.flatnonzero(american.price(*book, dividends=(times, amounts)) - lower >= 0.005)
    book, paid = book.rows(rows), (times[rows], amounts[rows])
    quotes = american.price(*book, dividends=paid, precision="high")
    vol, status = american.implied_vol(quotes, *book.terms, dividends=paid, return_status=True)
    error = np.abs(vol - book.vol)[status == Status.OK]
    print(f"{len(error)} of {len(rows)} OK; the worst is off by {error.max():.1e}")
    assert len(error) > max(0.625 * size, 0.999 * len(rows))
    assert error.max() < 5e-4
    for row in np.flatnonzero(status == Status.OK)[np.argsort(-error)[: 2 if size < 5000 else 10]]:
        one, own = book.rows([row]), (paid[0][row], paid[1][row])
        found = american.implied_vol(grid_prices(one, own, cells=150), *one.terms, dividends=own)
        assert found == pytest.approx(one.vol, abs=5e-4)


def test_of_several_vols_the_lowest_is_found():
    """The dividends may exhaust this stock, so the price rises, falls and rises again."""
    terms, paid = (
        (100, 43.2, 2.6, False, 0.096, 0.885),
        (0.39 + 0.5 * np.arange(5), np.full(5, 4.0)),
    )
    book = books.Book(*np.broadcast_arrays([0.13, 0.4, 0.8], *terms))
    low, middle, high = grid_prices(book, paid, cells=100)
    assert middle < low < high
    assert american.implied_vol(low, *terms, dividends=paid) == pytest.approx(0.13, abs=1e-3)


def test_a_call_that_is_hard_to_borrow():
    terms = 100, 67.6, 89 / 365, "c", 0.015, 0.84
    found = american.implied_vol(35.11988, *terms, dividends={78 / 365: 0.24})
    assert found == pytest.approx(1.44, rel=2e-4)


@pytest.mark.parametrize(
    ("row", "dividends"),
    [
        ((0.31, 100, 134, 140 / 365, "p", 0.05), {0.2: 0.25, 0.45: 0.25}),
        ((0.033, 100, 101.6, 0.19, "p", -0.014, -0.039), None),
    ],
)
def test_theta_is_zero_where_exercise_is_best(row, dividends):
    assert american.greeks(*row, dividends=dividends).theta == pytest.approx(0, abs=0.02)


MARKETS = {  # the kind, the rate, the yield, and a dividend
    "put": (-1, 0.06, 0.01, 0.0),
    "call": (1, 0.02, 0.08, 0.0),
    "put with cash": (-1, 0.08, 0.0, 0.1),
    "call with borrow and cash": (1, 0.03, 0.2, 0.3),
    "negative rates": (-1, -0.005, -0.05, 0.0),
}


@pytest.mark.parametrize("market", MARKETS)
@settings(max_examples=7)
@example(vol=0.125, expiry=1.0, away=0.0)
@given(vol=st.floats(0.08, 0.5), expiry=st.floats(0.2, 1.5), away=st.floats(-0.3, 0.5))
def test_greeks_are_differences_of_prices_beside_the_boundary(market, vol, expiry, away):
    """`away` is in deviations. Each error is a share of that greek, or of its size at the money."""
    (kind, rate, dividend_yield, cash), s = MARKETS[market], vol * np.sqrt(expiry)

    def price(spot, dv=0.0, dr=0.0, dt=0.0):
        terms, paid = (100, expiry - dt, kind, rate + dr, dividend_yield), 0.7 * expiry - dt
        schedules = np.expand_dims(paid, -1), [cash]
        return american.price(vol + dv, spot, *terms, dividends=schedules, precision="high")

    near, far = 100.0, 100 * np.exp(kind * 3 * s)
    for _ in range(3):
        spots = np.geomspace(near, far, 9)
        held = price(spots) > kind * (spots - 100) + 1e-8
        if held.all():
            return
        near, far = spots[held.argmin() - 1], spots[held.argmin()]
    away = np.copysign(max(abs(away), 0.04), away)  # so that no difference crosses it
    spot = np.sqrt(near * far) * np.exp(-kind * away * s)
    # A grid's price ripples, so each derivative is that of a quartic through many prices. They lead
    # away from the boundary, and less far where a strong carry makes the layer beside it thin.
    steps = np.linspace(0, 1 if away > 0 else -0.02, 25)
    reach = min(0.6, 0.5 * vol**2 / abs(rate - dividend_yield) / s)
    ds, dv, dr, dt = -kind * reach * s * spot, 0.4 * reach * vol, kind * 0.004, -0.3 * expiry

    def slopes(prices, step, order=1):
        places = steps if len(prices) == len(steps) else steps[::3]
        return order * np.polynomial.polynomial.polyfit(places, prices, 4)[order] / step**order

    by_spot, by_vol = price(spot + ds * steps), price(spot, dv * steps)
    deltas = slopes(price(spot + ds * steps[::3, None], dv * steps[::3]), ds)
    gamma, volga = slopes(by_spot, ds, 2), slopes(by_vol, dv, 2)
    wanted = {
        "delta": (slopes(by_spot, ds), 1, 3e-3),
        "gamma": (gamma, 0.004 / s, 5e-2),
        "vega": (slopes(by_vol, dv), 40 * s / vol, 1e-2),
        "theta": (slopes(price(spot, dt=dt * steps), dt), 20 * s / expiry, 2e-2),
        "vanna": (slopes(deltas, dv), 1 / vol, 1e-1),
        "volga": (volga, 40 * s / vol**2, 2e-1),
        "rho": (slopes(price(spot, dr=dr * steps), dr), 50 * expiry, 2e-2),
    }
    terms = spot, 100, expiry, kind, rate, dividend_yield
    found = american.greeks(vol, *terms, dividends={0.7 * expiry: cash})._asdict()
    for name, (difference, size, share) in wanted.items():
        assert found[name] == pytest.approx(difference, rel=share, abs=share * size), name
    assert found["gamma"] >= 0
