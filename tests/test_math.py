"""Each special function is held to the worst error that its docstring states."""

import math

import mpmath as mp
import numba
import numpy as np
import pytest

from datasets.oracle import ulps
from datasets.sweeps import log_uniform
from flashiv_numba._math import elementary, normal
from flashiv_numba._math.coefficients import MILLS
from flashiv_numba._math.mills import mills_map, mills_secant
from flashiv_numba._math.polynomial import secant


def compiled(kernel):
    return numba.njit(lambda *arguments: kernel(*arguments))


def erfcx(z):
    return mp.exp(z * z) * mp.erfc(z)


def mills(z):
    return mp.ncdf(-z) / mp.npdf(z)


def loss(z):
    return 1 - z * mills(z)


def worst(kernel, truth, points, error=ulps):
    function = compiled(kernel)
    with mp.workdps(60):
        return max(error(function(z), truth(mp.mpf(z))) for z in np.concatenate(points).tolist())


def relative(found, exact):
    return abs(found / exact - 1)


def test_log(rng):
    points = (
        rng.uniform(0.5, 3, 4000),
        log_uniform(rng, 1e-307, 1e308, 1000),
        1 + rng.normal(0, 1e-9, 50),
    )
    assert worst(elementary.log, mp.log, points) <= 1.2
    assert worst(elementary.rough_log, mp.log, points, lambda a, b: abs(a - b)) <= 2e-6


def test_log_ratio_keeps_its_digits_near_one(rng):
    a = log_uniform(rng, 1e-200, 1e200, 4000)
    b = a * np.exp(rng.normal(0, 1, 4000) * log_uniform(rng, 1e-14, 30, 4000))
    function = compiled(elementary.log_ratio)
    with mp.workdps(60):
        errors = [
            ulps(function(*pair), mp.log(mp.mpf(pair[0]) / pair[1]))
            for pair in zip(a, b, strict=True)
        ]
    assert max(errors) <= 2


def test_exp(rng):
    assert (
        worst(elementary.exp, mp.exp, [rng.uniform(-2, 2, 3000), rng.uniform(-745, 709, 2000)])
        <= 1.1
    )
    assert worst(elementary.rough_exp, mp.exp, [rng.uniform(0, 700, 1000)], relative) <= 2e-7
    exp = compiled(elementary.exp)
    assert [exp(x) for x in (-math.inf, -746.0, 0.0, 710.0, math.inf)] == [
        0,
        0,
        1,
        math.inf,
        math.inf,
    ]
    assert math.isnan(exp(math.nan))


def test_exp_and_complement(rng):
    decay = compiled(elementary.exp_and_complement)
    with mp.workdps(60):
        for x in -log_uniform(rng, 1e-20, 700, 2000):
            assert max(map(ulps, decay(x), (mp.exp(x), -mp.expm1(x)))) <= 2


def test_erfcx(rng):
    points = rng.uniform(-1, 6, 4000), rng.uniform(-26.6, 0, 500), log_uniform(rng, 1e-9, 1e9, 1500)
    assert worst(normal.erfcx, erfcx, points) <= 2.5


def test_fast_erfcx_has_the_error_that_the_paper_gives():
    assert (
        2.7e-3
        < worst(normal.fast_erfcx_right, erfcx, [np.arange(0, 30, 1 / 64)], relative)
        < 2.9e-3
    )


@pytest.mark.parametrize(
    ("kernel", "truth", "bound"),
    [(normal.mills, mills, 6), (normal.loss_ratio, loss, 3), (normal.quick_loss, loss, 6)],
)
def test_ratios(rng, kernel, truth, bound):
    assert (
        worst(kernel, truth, [rng.uniform(0, 8, 3000), log_uniform(rng, 1e-9, 1e6, 1000)]) <= bound
    )


def test_mills_secant(rng):
    @numba.njit
    def secant_of(z1, z2):
        s1, s2 = mills_map(z1), mills_map(z2)
        u2, u12 = secant(s1, s2, MILLS)
        return mills_secant(z1, z2, s1, s2, u2, u12)

    z1 = np.concatenate([rng.uniform(-0.68, 3, 1500), rng.uniform(3, 40, 500)])
    with mp.workdps(60):
        for near, far in zip(z1, np.abs(z1) + log_uniform(rng, 1e-10, 30, 2000), strict=True):
            slope, slope_tail, ratio, ratio_tail = map(mp.mpf, secant_of(near, far))
            near, far = mp.mpf(near), mp.mpf(far)
            assert abs(slope + slope_tail - (mills(near) - mills(far)) / (far - near)) < 3e-16
            assert abs(ratio + ratio_tail - mills(far)) < 2e-16 * (1 + abs(far))


def test_quantile(rng):
    quantile = compiled(normal.quantile)
    for p in [*rng.uniform(0, 0.5, 300), *log_uniform(rng, 1e-300, 0.03, 300)]:
        z = quantile(p - 0.5, p)
        assert abs((mp.ncdf(z) - p) / mp.npdf(z) / z) <= 1.2e-9
        assert quantile(0.5 - p, p) == -z
