"""Every row gets an answer or a reason."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashiv_numba import (
    ImpliedVolError,
    ImpliedVolWarning,
    Status,
    bachelier,
    black,
    bsm,
    normalised,
)

NAN, INF = math.nan, math.inf
ROWS = [
    (5, 100, 110, 1, "c", 1, Status.OK),
    (105, 100, 110, 1, "p", 1.02, Status.OK),
    (1e-300, 100, 100, 1, "c", 1, Status.OK),
    (10 + 1e-13, 100, 90, 1, "c", 1, Status.OK),
    (0, 100, 110, 1, "c", 1, Status.AT_INTRINSIC),
    (-0.0, 100, 100, 1, "p", 1, Status.AT_INTRINSIC),
    (10 + 2e-14, 100, 90, 1, "c", 1, Status.AT_INTRINSIC),
    (9 - 2e-14, 100, 90, 1, "c", 0.9, Status.AT_INTRINSIC),
    (0, 1e-200, 2e-200, 1, "c", 1e-200, Status.AT_INTRINSIC),
    (10 - 1e-13, 100, 90, 1, "c", 1, Status.BELOW_INTRINSIC),
    (-5e-324, 100, 110, 1, "c", 1, Status.BELOW_INTRINSIC),
    (100, 100, 110, 1, "c", 1, Status.ABOVE_MAXIMUM),
    (0.97 * 110, 100, 110, 1, "p", 0.97, Status.ABOVE_MAXIMUM),
    (5, 100, 110, 0, "c", 1, Status.EXPIRED),
    (500, 100, 110, -1, "c", 1, Status.EXPIRED),
    (NAN, -100, 110, 0, "c", 1, Status.MISSING),
    (5, INF, 110, 1, "c", NAN, Status.MISSING),
    (5, 100, 110, 1, None, 1, Status.MISSING),
    (5, 0, 110, 0, "c", 1, Status.INVALID),
    (5, 100, -1, 1, "c", 1, Status.INVALID),
    (5, 100, 110, 1, "c", 0, Status.INVALID),
    (-INF, 100, 110, 1, "c", 1, Status.INVALID),
    (5, 100, 110, -INF, "c", 1, Status.INVALID),
]


def consistent(vol, status):
    vol, status = np.atleast_1d(vol, status)
    solved, flat = status == Status.OK, status == Status.AT_INTRINSIC
    return (
        (np.isfinite(vol[solved]) & (vol[solved] > 0)).all()
        and (vol[flat] == 0).all()
        and np.isnan(vol[~solved & ~flat]).all()
    )


def test_each_status(method):
    *arguments, expected = zip(*ROWS, strict=True)
    vol, status = black.implied_vol(*arguments, method=method, return_status=True)
    assert status.dtype == np.uint8
    assert status.tolist() == list(expected)
    assert consistent(vol, status)


def test_normalised_statuses():
    x, c = [-1, -1, -1, -1, 1, -INF, NAN], [0.5, 0, -0.1, 1, 0.5, 0.5, 2]
    assert normalised.total_vol(x, c, return_status=True)[1].tolist() == [0, 1, 2, 3, 6, 6, 5]


def test_bsm_statuses():
    rate = [0.0, NAN, INF, 1e6, -1e6, 0.0]
    _, status = bsm.implied_vol(5, [100] * 5 + [0], 110, 1, "c", rate, return_status=True)
    assert status.tolist() == [0, 5, 6, 6, 6, 6]


anything = st.floats()
positive = st.floats(min_value=0, exclude_min=True, allow_infinity=False)
mostly_positive = st.one_of(positive, positive, positive, anything)


@given(numbers=st.tuples(*[mostly_positive] * 6), call=st.booleans())
@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
def test_arbitrary_doubles(method, numbers, call):
    *first, a, b = numbers
    options = {"method": method, "return_status": True}
    assert consistent(*black.implied_vol(*first, call, a, **options))
    assert consistent(
        *bsm.implied_vol(*first, call, a % 1 if math.isfinite(a) else a, b, **options)
    )
    assert consistent(*normalised.total_vol(-a, b, **options))
    assert consistent(*bachelier.implied_vol(*first, call, a, return_status=True))


@pytest.mark.filterwarnings("ignore::flashiv_numba.UnitWarning")
def test_random_bit_patterns(method, rng):
    numbers = np.abs(rng.integers(0, 2**63, (5, 30_000)).view(float))
    calls = rng.random(30_000) < 0.5
    vol, status = black.implied_vol(
        *numbers[:4], calls, numbers[4], method=method, return_status=True
    )
    assert consistent(vol, status)
    reference = black.implied_vol(*numbers[:4], calls, numbers[4], on_error="ignore")
    np.testing.assert_allclose(vol, reference, rtol=1e-6, atol=1e-320)
    assert consistent(*bachelier.implied_vol(*numbers[:4], calls, numbers[4], return_status=True))


@given(price=positive, forward=positive, strike=positive, discount=positive, call=st.booleans())
def test_status_agrees_with_exact_arithmetic(price, forward, strike, discount, call):
    _, status = black.implied_vol(price, forward, strike, 1.0, call, discount, return_status=True)
    own, other = map(Fraction, (forward, strike) if call else (strike, forward))
    plain, slack = Fraction(price) / Fraction(discount), own * Fraction(2) ** -50
    if plain >= own:
        assert status == Status.ABOVE_MAXIMUM
    elif plain < own - other - slack:
        assert status == Status.BELOW_INTRINSIC
    elif plain < own - slack and (own <= other or plain > own - other + slack):
        assert status == Status.OK


def test_one_warning_that_counts_causes_and_shows_the_first_row():
    with pytest.warns(ImpliedVolWarning) as caught:
        black.implied_vol([12, NAN, 9.5, 150, 8, 10, 12], 100, 90, [1] * 6 + [0], "call")
    assert [str(warning.message) for warning in caught] == [
        "no implied volatility for 4 of 7 rows: 2 below intrinsic value (BELOW_INTRINSIC), "
        "1 at or above the maximum price (ABOVE_MAXIMUM), 1 expired (EXPIRED). "
        "The first is at index 2: price 9.5 is below the intrinsic value 10."
    ]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_the_message_spans_slabs_threads_and_an_overwritten_input(threads, dtype):
    price = np.full((3, 100_000), 12.0, dtype)
    price[1, 70_000], price[2, 5:305] = 150, 1
    out = price if dtype is float else None
    with pytest.raises(
        ImpliedVolError, match=r"301 of 300000.*300 below.*\(1, 70000\): price 150 "
    ):
        black.implied_vol(price, 100, 90, 1, "c", on_error="raise", threads=threads, out=out)


def test_what_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isnan(black.implied_vol([NAN, 10], 100, 90, 1, "c", on_error="raise")[0])
        assert math.isnan(black.implied_vol(1, 100, 90, 1, "c", on_error="ignore"))
        assert (
            black.implied_vol(1, 100, 90, 1, "c", return_status=True)[1] is Status.BELOW_INTRINSIC
        )
    with pytest.raises(ValueError, match="below the intrinsic"):
        black.implied_vol(1, 100, 90, 1, "c", return_status=True, on_error="raise")


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        (
            (107.35, 3576.1, 3575, 0.139726, "put", -0.618873),
            "rate -0.618873 looks like a percent",
            "days",
        ),
        ((10.74, 380.13, 380, 23, "call", 0.03938), "expiry 23 looks like days", "percent"),
        ((3.0, 380.13, 380, 3, "call", 0.03938), "expiry 3 looks like days", "percent"),
        ((1529.75, 4127.83, 2600, 0.5277777777777778, "call", 0.01), "1541.516", "looks like"),
        ((5, 100, -90, 1, "call"), "strike -90 is not positive", "looks like"),
        ((5, 100, 90, 1, "call", 1e6), "out of the range", "bound"),
    ],
)
def test_likely_slips(arguments, said, unsaid):
    with pytest.raises(ImpliedVolError, match=said) as caught:
        bsm.implied_vol(*arguments, on_error="raise")
    assert unsaid not in str(caught.value)


@pytest.mark.parametrize(
    "option", [{"method": "newton"}, {"on_error": "skip"}, {"threads": 0}, {"threads": 1.5}]
)
@pytest.mark.parametrize("price", [5.0, [5.0]])
def test_bad_options(option, price):
    ((name, value),) = option.items()
    with pytest.raises(ValueError, match=f"{name} must be .*{value}"):
        black.implied_vol(price, 100, 110, 1, "c", **option)
