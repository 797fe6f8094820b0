"""What pytest-benchmark and the accuracy run have left in .benchmarks/."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from datasets import sets
from flashiv_numba import normalised

FOLDER = Path(__file__).parents[1] / ".benchmarks"
METHODS = "jaeckel", "flashiv", "flashiv+", "strontium", "thiophene", "thiophene+", "auto"


@cache
def stored(name: str) -> Any:
    return json.loads((FOLDER / f"{name}.json").read_text())


def entries(group: str, name: str) -> list[dict[str, Any]]:
    """One for each lap: the benchmark's own notes, and `ns`, its shortest time for one row."""
    return [
        {**run["extra_info"], "ns": run["stats"]["min"] * 1e9 / run["extra_info"]["rows"]}
        for run in stored("run")["benchmarks"]
        if (run["group"], run["extra_info"]["name"]) == (group, name)
    ]


def names_in(group: str) -> list[str]:
    runs = stored("run")["benchmarks"]
    return sorted({run["extra_info"]["name"] for run in runs if run["group"] == group})


def least(group: str, name: str, field: str = "ns") -> float:
    """The best over the laps, or NaN for a benchmark that was skipped."""
    return min((entry[field] for entry in entries(group, name)), default=math.nan)


def turns(group: str, name: str) -> Any:
    """A rival's times for one row in a race, in ns."""
    return np.array(
        [ns for lap in entries(group, "race") for ns in lap["turns"][name]] or [math.nan]
    )


@cache
def solved(method: str, name: str) -> Any:
    data = sets.load(name)
    return normalised.total_vol(data.x, data.c, method=method)


def worst_ulps(method: str, name: str) -> float:
    return sets.load(name).paper_errors(solved(method, name)).max()
