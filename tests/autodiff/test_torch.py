"""The PyTorch verbs. It is a large install, so only `make test-all` has it."""

import enum

import numpy as np
import pytest

import flashiv_numba
from bench.inputs import market_book, spoiled
from tests.autodiff import exact

# Prices stand in for vols here, and look like percentages.
pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore:check the units")]
BOOK = spoiled(market_book(700, mixed=True))


@pytest.fixture(scope="module", autouse=True)
def _imports():
    global torch, ours
    import torch

    from flashiv_numba import torch as ours


def tensor(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


@pytest.mark.parametrize("verb", ["price", "implied_vol"])
@pytest.mark.parametrize(("model", "kind", "point"), exact.CASES)
def test_against_mpmath(model, verb, kind, point):
    point, *wanted = exact.exact(model, verb, kind, point)

    def function(x):
        return getattr(getattr(ours, model), verb)(*x[:4], kind, *x[4:])

    x, func, plain = tensor(point).detach(), torch.func, torch.autograd.functional
    exact.check(point, *wanted, plain.jacobian(function, x), plain.hessian(function, x))
    exact.check(point, *wanted, func.jacfwd(function)(x), func.hessian(function)(x))
    exact.check(point, *wanted, func.grad(function)(x), func.jacrev(func.jacfwd(function))(x))
    exact.check(point, *wanted, func.grad(function)(x), func.jacfwd(func.jacfwd(function))(x))


@pytest.mark.parametrize("model", ["black", "bsm", "bachelier"])
@pytest.mark.parametrize(
    ("verb", "first"), [("price", [[0.2], [0.4]]), ("implied_vol", [[6.0], [9.0]])]
)
def test_gradcheck_with_broadcasting(model, verb, first):
    carry = [0.03, [0.01, 0.0, 0.02]] if model == "bsm" else [0.97]
    inputs = [tensor(values) for values in (first, 100.0, [99.5, 100.0, 100.5], [0.8], *carry)]

    def function(*x):
        return getattr(getattr(ours, model), verb)(*x[:4], ["c", "p", "c"], *x[4:])

    assert torch.autograd.gradcheck(
        function, inputs, check_forward_ad=True, check_batched_grad=True
    )
    assert torch.autograd.gradgradcheck(function, inputs, check_fwd_over_rev=True)


@pytest.mark.parametrize("model", ["black", "bsm", "bachelier", "american"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_values_have_the_bits_of_numpys(model, dtype):
    theirs, quotes = getattr(flashiv_numba, model), [column.astype(dtype) for column in BOOK.quotes]
    carry = 0.03 if "m" in model else 0.99
    wanted = theirs.implied_vol(*quotes, BOOK.is_call, carry, on_error="ignore").astype(dtype)
    for kind in BOOK.is_call, torch.tensor(BOOK.is_call), torch.tensor(2 * BOOK.is_call - 1):
        found = getattr(ours, model).implied_vol(*map(torch.tensor, quotes), kind, carry).numpy()
        assert found.dtype == dtype
        np.testing.assert_array_equal(found, wanted)
    assert type(theirs.price(torch.tensor([0.2]), 100, 100, 1, "c")) is np.ndarray


def test_a_bad_quote_poisons_nothing():
    def loss(x, price):
        vol = ours.black.implied_vol(price * x[0], x[1], 90.0, x[2], "call")
        return torch.where(vol.isnan(), 0.0, (vol - 0.2) ** 2).sum()

    x, good, mixed = (tensor(v).detach() for v in ([1, 100, 1], [14, 15], [14, 5, 10, 200, 15]))
    plain = lambda x, price: torch.autograd.functional.jacobian(lambda x: loss(x, price), x)  # noqa: E731
    for derivative in (
        plain,
        torch.func.grad(loss),
        torch.func.jacfwd(loss),
        torch.func.hessian(loss),
    ):
        np.testing.assert_allclose(derivative(x, mixed), derivative(x, good), rtol=1e-14)


@pytest.mark.parametrize("model", ["bsm", "american"])
def test_compile_and_vmap(model):
    options = {"dividends": ([0.3], [1.0])} if model == "american" else {}

    def loss(price, spot):
        return (
            getattr(ours, model).implied_vol(price, spot, 100, 1.0, "put", 0.03, **options) ** 2
        ).sum()

    def run(function):
        inputs = tensor([6.0, 8.0, 9.0]), tensor(101.0)
        value = function(*inputs)
        return torch.hstack([value.detach(), *torch.autograd.grad(value, inputs)])

    wanted = run(loss)
    np.testing.assert_allclose(
        run(torch.compile(loss, fullgraph=True, backend="aot_eager")), wanted, rtol=1e-14
    )
    mapped = torch.func.vmap(torch.func.grad(loss), (0, None))(
        tensor([6.0, 8.0, 9.0]), tensor(101.0)
    )
    np.testing.assert_allclose(mapped.detach(), wanted[1:4], rtol=1e-14)


def test_american_to_first_order():
    x = tensor(point := (12.0, 100.0, 105.0, 0.8, 0.05, 0.03))
    (found,) = torch.autograd.grad(
        ours.american.implied_vol(*x[:4], "put", *x[4:]), x, create_graph=True
    )
    np.testing.assert_allclose(
        found.detach(), exact.american_differences("implied_vol", point, "put"), rtol=1e-3
    )
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        found.sum().backward()


SIDE = enum.Enum("Side", "CALL PUT")


@pytest.mark.parametrize(
    "kinds",
    [
        (np.full(2, True), np.full(2, False)),
        (np.full(2, 1), np.full(2, -1)),
        (np.full(2, "c"), np.full(2, "p")),
        (["c", "c"], ["p", "p"]),
        ([True, True], [False, False]),
        ("call", "put"),
        (True, False),
        (1, -1),
        (np.True_, np.False_),
        tuple(SIDE),
    ],
    ids=str,
)
def test_compile_keeps_no_kind(kinds):
    torch.compiler.reset()
    price = torch.compile(
        lambda vol, kind: ours.black.price(vol, 100.0, 90.0, 1.0, kind), backend="aot_eager"
    )
    found = [float(price(torch.full((2,), 0.2), kind)[0]) for kind in kinds * 2]
    assert found == pytest.approx([13.5891, 3.5891] * 2, abs=1e-4)


@pytest.mark.parametrize(
    "form",
    [
        lambda cash: ([0.2], [cash]),
        lambda cash: {0.2: cash},
        lambda cash: (np.array([0.2]), np.array([cash])),
        lambda cash: np.array([[[0.2], [0.2]], [[cash], [cash]]]),
        lambda cash: (torch.tensor([0.2], dtype=torch.float64), torch.tensor([cash])),
    ],
)
def test_compile_keeps_no_dividend_and_no_strike(form):
    def price(vol, strike, paid):
        return ours.american.price(vol, 100.0, strike, 0.4, "put", 0.04, dividends=paid)

    torch.compiler.reset()
    compiled = torch.compile(price, backend="aot_eager")
    for cash in 1.0, 2.0, 3.0:
        strike = np.full(2, 100 + cash)
        wanted = flashiv_numba.american.price(
            0.2, 100, strike, 0.4, "put", 0.04, dividends={0.2: cash}
        )
        for function in price, compiled:
            np.testing.assert_array_equal(
                function(tensor([0.2, 0.2]), strike, form(cash)).detach(), wanted
            )


def test_schedules_and_futures():
    times, amounts = np.array([[0.1, 0.35], [0.2, np.nan]]), np.array([[1.5, 1.5], [2.0, 0.0]])
    terms, vols = (100.0, 100.0, 0.4, "put", 0.04), tensor([0.2, 0.3])

    def price(vol, times, amounts):
        return ours.american.price(vol, *terms, dividends=(times, amounts))

    own = [0.2, 0.3], *terms
    mapped = torch.func.vmap(price)(vols, torch.tensor(times), torch.tensor(amounts))
    for found in price(vols, times, amounts), mapped:
        np.testing.assert_array_equal(
            found.detach(), flashiv_numba.american.price(*own, dividends=(times, amounts))
        )
        vega = flashiv_numba.american.greeks(*own, dividends=(times, amounts)).vega
        np.testing.assert_allclose(torch.autograd.grad(found.sum(), vols)[0], vega, rtol=1e-12)
    rate = tensor(0.05)
    ours.american.price(0.25, 75, 75, 182 / 365, "p", rate, future=True).backward()
    assert float(rate.grad) == pytest.approx(-1.98, abs=0.005)
    with pytest.raises(NotImplementedError, match="dividends"):
        price(0.2, times[0], tensor(amounts[0])).backward()
