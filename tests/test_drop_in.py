"""The whole of vollib's and py_vollib_vectorized's trees, by prefix and after `install()`."""

import ast
import importlib
import importlib.util
import pkgutil
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import vollib
from scipy import special, stats

from flashiv_numba.compat import vollib as ours
from flashiv_numba.compat import vollib_vectorized as vectorized

PREFIX = "flashiv_numba.compat."
INSTALL = "import flashiv_numba.compat; flashiv_numba.compat.install()\n"


def starred(module):
    names = {}
    exec(f"from {module} import *", names)
    return set(names)


@pytest.mark.parametrize(
    "name", [m.name for m in pkgutil.walk_packages(vollib.__path__, "vollib.")]
)
def test_every_name_of_vollib(name):
    theirs, mine = importlib.import_module(name), ours
    for part in name.split(".")[1:]:
        mine = getattr(mine, part)
    assert mine is importlib.import_module(PREFIX + name)
    for key, value in vars(theirs).items():
        if not key.startswith("_"):
            found = getattr(mine, key)
            assert not isinstance(value, int | float) or found == pytest.approx(value, 1e-15)
    assert starred(name) <= starred(PREFIX + name)


def test_every_name_of_py_vollib_vectorized():
    """From its source, since importing it patches vollib and compiles."""
    root = Path(importlib.util.find_spec("py_vollib_vectorized").origin).parent
    public = [p for p in root.rglob("*.py") if not p.name.startswith("_") or p.stem == "__init__"]
    assert len(public) >= 8
    for path in public:
        parts = [
            part for part in path.relative_to(root).with_suffix("").parts if part != "__init__"
        ]
        mine = importlib.import_module(".".join([vectorized.__name__, *parts]))
        names = []
        for node in ast.parse(path.read_text("utf-8")).body:
            names += [getattr(node, "name", "_")]
            names += [getattr(target, "id", "_") for target in getattr(node, "targets", ())]
            names += [(a.asname or a.name).split(".")[0] for a in getattr(node, "names", ())]
        assert not [name for name in names if name[0] not in "_*" and not hasattr(mine, name)], path


def test_the_helpers_have_the_right_values():
    core, helpers = ours.lets_be_rational.core, vectorized.util.greeks_helpers
    x = np.array([-9.0, -1, 0.3, 24, 26, 1e5])
    np.testing.assert_allclose(helpers.erfcx_cody(x), special.erfcx(x), rtol=1e-13)
    np.testing.assert_allclose(ours.helpers.distributions.CND(x), special.ndtr(x), rtol=1e-13)
    assert core.inverse_norm_cdf(0.975) == pytest.approx(1.959963984540054, rel=1e-14)
    for jint in range(3):
        right = helpers.calerf(0.7, jint or 1)
        fixed = helpers.fix_up_for_negative_argument_erf_etc(jint, right, -0.7)
        assert fixed == pytest.approx(helpers.calerf(-0.7, jint))
    for a, b, rho in (0.3, -0.5, 0.4), (1.0, 1.01, 0.999), (-0.2, 0.6, -0.95):

        def given_first(z, b=b, rho=rho):
            return mpmath.npdf(z) * mpmath.ncdf((b - rho * z) / (1 - rho**2) ** 0.5)

        exact = mpmath.quad(given_first, [-10, a - 1, a - 0.2, a])
        assert ours.helpers.distributions.CBND(a, b, rho) == pytest.approx(float(exact), abs=1e-12)
    theirs = importlib.import_module("vollib.lets_be_rational.core")
    knots = 0.0, 2.0, 1.0, 4.0, 0.5, 3.0
    for name in dir(theirs):
        if "at_left" in name or "at_right" in name:
            terms = *knots, 1.5, *[False] * name.startswith("convex")
            assert getattr(core, name)(*terms) == pytest.approx(getattr(theirs, name)(*terms))
    assert core.normalised_vega(-0.3, 0.4) == pytest.approx(theirs.normalised_vega(-0.3, 0.4))
    assert ours.helpers.pdf(0.3) == pytest.approx(stats.norm.pdf(0.3))
    assert ours.black_scholes.greeks.numerical.delta("p", 0, 100, 1, 0.05, 0.2) == -1


def test_it_accepts_what_the_original_accepts():
    solve = vectorized.vectorized_implied_volatility
    for price in ["10.450584", "5.573526"], pd.Series(["10.450584", 5.573526], [5, 6]):
        for flag in "cp", ["1", "-1"], np.array([["c"], ["p"]]), iter("cp"), pd.Series([1, -1]):
            vols = solve(price, 100, pd.Series([100, 100]), 1, 0.05, flag, anything=1)
            np.testing.assert_allclose(vols["IV"], 0.2, rtol=1e-6)


def test_programs_run_unchanged_after_install(python):
    program = """
import py_vollib, vollib.black_scholes
from py_lets_be_rational.exceptions import BelowIntrinsicException
try:
    py_vollib.black_scholes.implied_volatility.implied_volatility(1, 100, 90, 1, 0, "c")
except BelowIntrinsicException as error:
    print(error.value < 0)
price = lambda **more: py_vollib.black_scholes.black_scholes("c", 100, 100, 1, 0.05, 0.2, **more)
print(round(price(), 4), py_vollib.black_scholes is vollib.black_scholes)

import py_vollib_vectorized
from py_vollib.black_scholes_merton.implied_volatility import implied_volatility
from py_vollib.black_scholes.greeks.numerical import theta
print(price(return_as="numpy").round(4), *price())
print(implied_volatility([9.227], 100, 100, 1, 0.05, "c", q=0.02, return_as="numpy").round(4))
terms = "c", 5000, 5000, 1 / 365, 0.0, 0.12
print(*theta(*terms).theta.round(2), *py_vollib_vectorized.get_all_greeks(*terms).theta.round(2))
print(type(flashiv_numba.compat.vollib.black.black("c", 100, 100, 1, 0.05, 0.2)).__name__)
print(py_vollib.black.black.__module__)
flashiv_numba.compat.install()
"""
    assert python(INSTALL + program).splitlines() == [
        "True",
        "10.4506 True",
        "[10.4506] Price",
        "[0.2]",
        "-11.77 -11.77",  # 5000·0.12·φ(0)·(√1e-5 − √(1/365))
        "float",
        "py_vollib_vectorized.models",
    ]


def test_install_says_when_it_is_too_late(python):
    program = f"import vollib\ntry: exec({INSTALL!r})\nexcept RuntimeError as error: print(error)"
    assert "the real vollib is already imported" in python(program)
