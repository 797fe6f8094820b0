"""The array contract, and the same bits by every route."""

import datetime
import decimal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bench.inputs import market_book, spoiled
from datasets import sweeps
from flashiv_numba import Status, bachelier, black, bsm, normalised, ufuncs

STRIKES = np.arange(100.0, 112.0)


def solve(price=4.0, forward=100.0, strike=STRIKES, expiry=1.0, kind="call", **options):
    return black.implied_vol(price, forward, strike, expiry, kind, **options)


def one_by_one(function, *arguments, **options):
    columns = np.broadcast_arrays(*arguments)
    rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
    return np.reshape([function(*row, **options) for row in rows], columns[0].shape)


def test_same_bits_by_every_route(method, rng):
    book = spoiled(market_book(3000, mixed=True), 0.1)
    arguments = [*book.quotes, book.is_call, rng.uniform(0.999, 1.001, 3000)]
    options = {"method": method, "on_error": "ignore"}
    for verb in black.implied_vol, bsm.implied_vol:
        batch = verb(*arguments, **options)
        assert_array_equal(one_by_one(verb, *arguments, **options), batch)
        assert_array_equal(verb(*arguments, threads=2, **options), batch)
        for rows in slice(1, 34), slice(None, None, -3), rng.permutation(3000):
            assert_array_equal(verb(*(a[rows] for a in arguments), **options), batch[rows])
    x, c = np.concatenate([sweeps.seams(), sweeps.extremes()], axis=1)
    assert_array_equal(
        one_by_one(normalised.total_vol, x, c, **options), normalised.total_vol(x, c, **options)
    )


@pytest.mark.parametrize("name", ufuncs.__all__)
def test_ufuncs_give_the_same_bits_and_no_warnings(name):
    model, _, verb = name.partition("_")
    function = getattr(
        {m.__name__.split(".")[1]: m for m in (black, bsm, bachelier, normalised)}[model], verb
    )
    book = spoiled(market_book(500, mixed=True))
    first = book.vol if verb == "price" else book.price
    carry = (0.001, 0.002) if model == "bsm" else (0.999,)
    arguments = (first, *book.quotes[1:], book.is_call, *carry)
    if model == "normalised":
        arguments = sweeps.extremes()
    options = {} if verb == "price" else {"on_error": "ignore"}
    ufunc = getattr(ufuncs, name)
    assert isinstance(ufunc, np.ufunc)
    assert_array_equal(ufunc(*arguments), function(*arguments, **options))
    assert_array_equal(ufunc(*arguments), one_by_one(function, *arguments, **options))


@pytest.mark.parametrize("model", [black, bsm, bachelier])
def test_greeks_broadcast(model):
    arguments = np.float32([[0.2], [0.3]]), 100.0, STRIKES, 1.0, True
    for n, greek in enumerate(model.greeks(*arguments)):
        assert_array_equal(greek, one_by_one(lambda *row, n=n: model.greeks(*row)[n], *arguments))


def test_scalars_give_floats():
    for price in 4, 4.0, np.float32(4), np.int8(4), np.array(4.0), decimal.Decimal(4):
        vol, status = solve(price, strike=100, kind=" Call", return_status=True)
        assert (type(vol), vol, status) == (float, solve()[0], Status.OK)
        assert type(status) is Status


def unaligned(values):
    record = np.zeros(len(values), [("pad", "u1"), ("value", "f8")])
    record["value"] = values
    return record["value"]


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        unaligned,
        lambda a: a.astype(np.int16),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.longdouble),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: np.frombuffer(a.tobytes()),
        lambda a: np.repeat(a, 3)[::3],
        lambda a: a[::-1].copy()[::-1],
        lambda a: np.asfortranarray(a.reshape(3, 4)),
        lambda a: np.ma.array(a),
    ],
)
def test_any_layout(convert):
    found = solve(strike=convert(STRIKES))
    assert found.dtype == np.float64
    assert_array_equal(found.ravel(), solve())


def test_broadcasting():
    price, expiry = np.array([11.5, 12]).reshape(2, 1, 1), np.array([[0.5], [1], [2]])
    arguments = price, 100.0, STRIKES, expiry, STRIKES > 105
    assert_array_equal(black.implied_vol(*arguments), one_by_one(black.implied_vol, *arguments))
    assert solve(np.array([4.0])).shape == (12,)
    assert solve(strike=100.0, kind=np.array([True])).shape == (1,)


def test_a_small_surface_takes_out_and_reports_its_row():
    price, out = np.array([[12.0], [-1.0]]), np.empty((2, 12))
    for kind in "put", STRIKES > 105, np.array([["c"], ["p"]]):
        with pytest.raises(ValueError, match=r"12 of 24(?s:.*)\(1, 0\)"):
            solve(price, kind=kind, out=out, on_error="raise")
        vol, status = solve(price, kind=kind, return_status=True, threads=2)
        assert_array_equal(out, vol)
        assert_array_equal(solve(price, kind=kind, return_status=True)[1], status)


def test_broadcasts_are_not_expanded():
    price, strike = np.linspace(1, 9, 2000, dtype=np.float32)[:, None], np.linspace(100, 120, 2000)
    solve(price[:2], strike=strike)
    tracemalloc.start()
    vol = solve(price, strike=strike, kind=np.broadcast_to("call", (2000, 2000)), threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * vol.nbytes
    assert_array_equal(vol[-1], solve(price[-1], strike=strike))


@pytest.mark.parametrize("shape", [(0,), (0, 3), (3, 0)])
def test_empty(shape):
    vol, status = solve(strike=np.empty(shape), kind=np.empty(shape, "U4"), return_status=True)
    assert vol.shape == status.shape == shape
    assert solve(strike=[], kind=[]).shape == (0,)


def test_masked_and_null_entries_are_missing():
    kind = np.ma.array(["c", "c", "?", "c", "c"], mask=[0, 0, 1, 0, 0])
    price = np.ma.array([4, 4, 4, 4, 4], mask=[1, 0, 0, 0, 0])
    vol, status = solve(price, [100, None, 100, 100, 100], 100, kind=kind, return_status=True)
    assert status.tolist() == [5, 5, 5, 0, 0]
    assert vol[3] == solve()[0]
    assert np.isnan(solve(np.ma.masked)).all()


@pytest.mark.parametrize(
    "kind",
    [
        ["call", "put", "c", "p"],
        np.array(["CALL", "Put", "C", "P"]),
        np.array([" call ", "put\t", "c ", " P"]),
        np.array(["c", "p", "C", "P"]),
        np.array(["call", "put", "c", "p"], ">U7"),
        np.array([b"call", b"PUT", b"c", b"p"]),
        np.array(["call", "", "put", "", "c", "", "p"])[::2],
        np.array(["call", False, 1, -1.0], object),
        [True, -1, "c", np.False_],
        np.array([1, -1, 1, -1], np.int8),
        np.array([1.0, -1, 1, -1]),
    ],
)
def test_spellings_of_kind(kind):
    expected = solve(12.0, strike=STRIKES[1:5], kind=np.array([True, False, True, False]))
    assert expected[0] != solve(12.0, strike=STRIKES[1], kind=False)
    assert_array_equal(solve(12.0, strike=STRIKES[1:5], kind=kind), expected)


@pytest.mark.parametrize(
    ("kind", "shown"),
    [
        (0, "0"),
        (None, "None"),
        (np.nan, "nan"),
        (2, "2"),
        (1 + 0j, "1\\+0j"),
        ("", "''"),
        ("straddle", "straddle"),
        ([True, 0], "0"),
        ([False, 0], "0"),
        (np.array([1, 0]), "0"),
        (np.array([1, 255], np.uint8), "255"),
        (np.array(["call", "puts"]), "puts"),
        (np.array(["call", "calls"]), "calls"),
        (np.array(["c", "ca"]), "ca"),
        (np.array([1, 1], "m8[D]"), "timedelta"),
    ],
)
def test_bad_kinds(kind, shown):
    with pytest.raises(ValueError, match=f"kind must be .* not .*{shown}"):
        solve(strike=100.0, kind=kind)


@pytest.mark.parametrize(
    "bad",
    [
        1j,
        [1j],
        "1.0",
        np.timedelta64(3, "D"),
        np.array(["2026-01-01"], "M8[D]"),
        datetime.timedelta(3),
    ],
)
def test_values_that_are_not_real(bad):
    with pytest.raises(TypeError, match=r"expiry must be a real number.*years"):
        solve(expiry=bad)


def test_bad_shapes():
    with pytest.raises(ValueError, match=r"price \(5,\), strike \(12,\)"):
        solve(np.ones(5))
    with pytest.raises(ValueError, match=r"strike \(12,\), kind \(2,\)"):
        solve(kind=np.array([True, False]))
    with pytest.raises(ValueError, match="price is not a rectangular"):
        solve([[1, 2], [3]])


@pytest.mark.parametrize(
    "out",
    [
        [0.0] * 12,
        np.zeros(12, np.float32),
        np.zeros(12, ">f8"),
        np.zeros(11),
        np.zeros((1, 12)),
        np.frombuffer(bytes(96)),
        np.lib.stride_tricks.as_strided(np.zeros(1), (12,), (0,)),
    ],
)
def test_wrong_out(out):
    with pytest.raises((TypeError, ValueError), match=r"^out "):
        solve(out=out)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "views",
    [
        lambda a: (a, a),
        lambda a: (a[:-1], a[1:]),
        lambda a: (a[1:], a[:-1]),
        lambda a: (a, a[::-1]),
        lambda a: (a[::2], a[:512]),
        lambda a: (a[:1], a),
        lambda a: (a.reshape(32, 32), a.reshape(32, 32).T),
        lambda a: (a.reshape(32, 32)[:, 1:], a.reshape(32, 32)[:, 1:]),
    ],
)
def test_out_may_overlap_an_input(views, threads):
    buffer = np.linspace(1, 9, 1024)
    buffer[7::100] = 1e-320  # these take the safe path, which reads the price again
    price, out = views(buffer)
    strike = np.full(out.shape, 110.0)
    expected = solve(price.copy(), strike=strike)
    assert solve(price, strike=strike, out=out, threads=threads) is out
    assert_array_equal(out, expected)
    assert (strike == 110).all()
