"""Gradients and Hessians of the textbook formulas, from mpmath."""

from functools import cache

import mpmath as mp
import numpy as np

import flashiv_numba


def _black(sign, vol, forward, strike, expiry, discount):
    v = vol * mp.sqrt(expiry)
    d = mp.log(forward / strike) / v + v / 2
    return discount * sign * (forward * mp.ncdf(sign * d) - strike * mp.ncdf(sign * (d - v)))


def _bsm(sign, vol, spot, strike, expiry, rate, dividend_yield):
    forward = spot * mp.exp((rate - dividend_yield) * expiry)
    return _black(sign, vol, forward, strike, expiry, mp.exp(-rate * expiry))


def _bachelier(sign, vol, forward, strike, expiry, discount):
    v = vol * mp.sqrt(expiry)
    d = sign * (forward - strike) / v
    return discount * v * (d * mp.ncdf(d) + mp.npdf(d))


FORMULAS = {"black": _black, "bsm": _bsm, "bachelier": _bachelier}
_CARRY = {"black": (0.97,), "bsm": (0.04, 0.015), "bachelier": (0.97,)}
# Near the money, in it, and 6 and 20 deviations out.
CASES = [
    (model, kind, (20.0 if model == "bachelier" else 0.2, 100.0, strike, 0.6, *_CARRY[model]))
    for model in FORMULAS
    for kind, strike in (
        ("call", 103.0),
        ("put", 140.0),
        ("put", 7.0 if model == "bachelier" else 40.0),
        ("call", 410.0 if model == "bachelier" else 2200.0),
    )
]


@cache
def exact(model, verb, kind, point):
    """The verb's arguments, and its gradient and Hessian there."""

    def price(*arguments):
        return FORMULAS[model](1 if kind == "call" else -1, *arguments)

    def implied_vol(quote, *terms):
        return mp.findroot(lambda vol: mp.log(price(vol, *terms) / quote), (start, 1.0001 * start))

    start = point[0]
    function = price if verb == "price" else implied_vol
    if verb == "implied_vol":
        point = getattr(flashiv_numba, model).price(*point[:4], kind, *point[4:]), *point[1:]
    with mp.workdps(90):
        steps = [mp.mpf(x) * mp.mpf("1e-20") for x in point]

        @cache
        def at(*moves):
            return function(
                *(
                    x + step * sum(m for n, m in moves if n == i)
                    for i, (x, step) in enumerate(zip(point, steps, strict=True))
                )
            )

        places = range(len(point))
        gradient = [(at((i, 1)) - at((i, -1))) / (2 * steps[i]) for i in places]
        hessian = [
            [
                sum(a * b * at(*sorted([(i, a), (j, b)])) for a in (1, -1) for b in (1, -1))
                / (4 * steps[i] * steps[j])
                for j in places
            ]
            for i in places
        ]
    return point, np.array(gradient, float), np.array(hessian, float)


def check(point, gradient, hessian, found_gradient, found_hessian):
    """Terms that cancel are judged against their row, in the arguments' own scales."""
    np.testing.assert_allclose(found_gradient, gradient, rtol=1e-10)
    scale = np.outer(point, point)
    floor = 1e-10 * np.abs(hessian * scale).max()
    np.testing.assert_allclose(
        np.asarray(found_hessian) * scale, hessian * scale, rtol=1e-8, atol=floor
    )


def american_differences(verb, point, kind, **options):
    function = getattr(flashiv_numba.american, verb)
    moves = np.diag([1e-3 * point[0], 0.3, 0.3, 1e-3, 1e-3, 1e-3])
    up, down = (
        function(*x[:4], kind, *x[4:], precision="high", **options)
        for x in (np.add(point, moves).T, np.subtract(point, moves).T)
    )
    return (up - down) / (2 * np.diag(moves))
