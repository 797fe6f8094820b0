"""The eight sets, and the solvers on them, against the figures in the paper."""

import numpy as np
import pytest

from bench import paper
from bench.stages import domain_counts, safety_steps, seed_errors
from datasets import sets
from datasets.grids import GRIDS
from flashiv_numba import normalised

COUNTS = {
    "CLY-3D": (30014, 21307, 0),
    "CLY-20": (1216, 384, 0),
    "CLY-80": (1345, 255, 0),
    "Jäckel": (3774, 1408, 0),
    "Market": (5744, 1407, 0),
    "Corners": (62, 208, 8),
    "Stress": (642, 623, 5),
    "HighVol": (0, 74, 75),
}
REBUILT = [name for name in sets.NAMES if name != "Corners"]


@pytest.mark.parametrize("name", sets.NAMES)
def test_counts_and_shares(name):
    counts = domain_counts(name)
    assert counts == COUNTS[name]
    assert (sum(counts), *(round(100 * n / sum(counts), 1) for n in counts)) == paper.DOMAINS[name]


@pytest.mark.parametrize("name", sets.NAMES)
def test_stored_values_are_what_the_generator_gives(name, rng):
    data = sets.load(name)
    for n in rng.integers(len(data.c), size=25):
        x, c, offset = sets.evaluate(tuple(float(column[n]) for column in data[:4]))
        assert (x, c) == (data.x[n], data.c[n])
        assert offset == pytest.approx(data.offset[n], rel=1e-3, abs=1e-6)
        assert GRIDS[name].keep(c)


@pytest.mark.parametrize("name", sets.NAMES)
@pytest.mark.parametrize("method", paper.ULPS)
def test_worst_error_against_the_papers_table(method, name):
    data = sets.load(name)
    worst = data.paper_errors(normalised.total_vol(data.x, data.c, method=method)).max()
    exact = method.endswith("+") or method == "jaeckel"
    limit = paper.ULPS[method][sets.NAMES.index(name)] * (1 if exact else 1.5)
    assert worst <= limit


@pytest.mark.parametrize("name", sets.NAMES)
def test_default_solver(name):
    data = sets.load(name)
    errors = data.exact_errors(normalised.total_vol(data.x, data.c))
    assert errors.max() <= 2.5
    assert errors.mean() < 0.6


def test_the_safety_step_fires_as_often_as_the_paper_says():
    assert safety_steps("CLY-3D") == 11


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("flashiv", (0.134, 0.125, 0.283, 30.4)),
        ("strontium", (0.0334, 0.0351, 0.0574, 0.121)),
        ("thiophene", (0.157, 0.160, 0.282, 0.3565)),
    ],
)
def test_seed_statistics(method, expected):
    np.testing.assert_allclose(seed_errors(method, REBUILT), expected, rtol=4e-3)
