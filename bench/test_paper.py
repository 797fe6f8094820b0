"""The paper's timing tables: six solvers and ours by eight sets, costs, and the stopping rule."""

import numpy as np
import pytest
from scipy.special import erfcx

from bench import passes
from bench.modes import MODES
from bench.operations import OPERATIONS, STOPS
from datasets import sets
from flashiv_numba._solvers import SOLVERS

SIZE = 20_000
TRUTH = {"logarithm": np.log, "exponential": np.exp, "square root": np.sqrt}
TRUTH |= {"fast erfcx": erfcx, "exact erfcx": erfcx}


def shuffled(name):
    """A small set is drawn with repeats, in an order too long for a branch predictor to learn."""
    data = sets.load(name)
    rows = np.random.default_rng(0).integers(len(data.c), size=SIZE)
    return data.x[rows], data.c[rows], data.v[rows]


@pytest.mark.parametrize("dataset", sets.NAMES)
@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("mode", MODES)
def test_latency(timed, mode, method, dataset):
    x, c, v = shuffled(dataset)
    solve = MODES[mode](f"normalised.total_vol.{method}", x, c, v)
    np.testing.assert_allclose(timed(f"{mode} {dataset}", method, solve, SIZE), v, rtol=2e-13)


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("mode", MODES)
def test_costs(timed, mode, name):
    x, c, v = shuffled("CLY-20" if name == "Li guess" else "CLY-3D")
    found = timed(f"{mode} costs", name, MODES[mode](OPERATIONS[name], x, c, v), SIZE)
    error = np.median(np.abs(found / TRUTH.get(name, np.copy)(v) - 1))
    assert error < (
        1 if "guess" in name or "dispatch" in name else 1e-2 if "fast" in name else 1e-14
    )


@pytest.mark.parametrize("name", STOPS)
def test_fixed_count_against_a_loop(timed, name):
    x, c, v = shuffled("CLY-3D")
    found = timed("stops", name, MODES["scalar"](STOPS[name], x, c, v), SIZE)
    np.testing.assert_allclose(found, v, rtol=2e-13)


def test_passes(timed, benchmark):
    profile = timed("passes", "auto", passes.main, rounds=1)
    benchmark.extra_info.update(profile)
    assert sum(cost for _, cost, _ in profile["passes"]) == pytest.approx(profile["total"], rel=0.5)
