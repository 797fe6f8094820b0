"""Look inside the solvers, by running the first few of their stages."""

import itertools
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from datasets import sets
from flashiv_numba._engine.codegen import row_form
from flashiv_numba._engine.pipeline import Pipeline
from flashiv_numba._math.jit import Stage, kernel
from flashiv_numba._models import PIPELINES
from flashiv_numba._pricing.normalisation import accept_normalised
from flashiv_numba._runtime.interfaces import Interface
from flashiv_numba._solvers import SOLVERS
from flashiv_numba._solvers.paper import flashiv, seeds, strontium, thiophene

_serial = itertools.count()


@kernel
def _with_upper_seed(x: float, c: float, q: float, v: float) -> float:
    return seeds.upper_price(x, q) if c >= 0.999 else v


SEEDS = {
    "flashiv": (*flashiv.SEED, Stage(_with_upper_seed, "x c q v -> v")),
    "strontium": strontium.SEED,
    "thiophene": thiophene.SEED,
}


def register(
    inputs: Sequence[str], stages: Sequence[Stage], outputs: Sequence[str], **more: Any
) -> str:
    """Add a pipeline for this process only, and return its name. Never cache one on disk."""
    name = f"bench.{next(_serial)}"
    PIPELINES[name] = Pipeline(
        Interface(name, tuple(inputs), tuple(outputs)), tuple(stages), **more
    )
    return name


def columns(stages: str | Sequence[Stage], names: Sequence[str], x: Any, c: Any) -> Any:
    """The named columns, as floats, after these stages or a whole method, before the safe path."""
    stages = SOLVERS[stages] if isinstance(stages, str) else stages
    name = register(
        "xc",
        (Stage(accept_normalised, "x price -> c q status"), *stages),
        names,
        aliases={"price": "c"},
    )
    count, one_row = len(names), row_form(PIPELINES[name])

    @numba.njit
    def run(x: Any, c: Any) -> Any:
        found = np.empty((len(x), count))
        for n in range(len(x)):
            found[n] = one_row((x[n], c[n]))
        return found.T

    return run(x, c)


def domain_counts(name: str) -> tuple[int, ...]:
    """Li, asymptotic and fallback cases, by the paper's definition of each domain."""
    data = sets.load(name)
    li = (data.x > -3) & (data.c > 0.0005) & (data.c < 0.9995)
    small = data.c < np.exp(-2)
    return tuple(int(cases.sum()) for cases in (li, ~li & small, ~li & ~small))


def safety_steps(name: str) -> int:
    data = sets.load(name)
    return int(columns("flashiv", ["unsafe"], data.x, data.c).sum())


def seed_errors(method: str, names: Sequence[str]) -> tuple[float, ...]:
    """Mean, median, 95th percentile and maximum of the seed's relative error."""
    x, c, v = np.concatenate([(d.x, d.c, d.v) for d in map(sets.load, names)], axis=1)
    errors = np.abs(columns(SEEDS[method], ["v"], x, c)[0] / v - 1)
    return errors.mean(), *np.percentile(errors, [50, 95, 100])
