"""Memory and very large inputs. Each case runs in a new process."""

import json
from functools import partial

import polars as pl
import pytest

from bench.inputs import write_chain
from bench.processes import python, real


@pytest.fixture
def job(timed, benchmark):
    def run(group, name, rows, *arguments):
        printed = timed(group, name, lambda: python("-m", "bench.jobs", *arguments), rows, rounds=1)
        benchmark.extra_info.update(json.loads(printed))
        return benchmark.extra_info["error"]

    return run


@pytest.mark.parametrize("rows", [5_000_000, 50_000_000])
def test_memory(job, rows):
    assert job("memory", str(rows), rows, "batch", rows) < 1e-13


@pytest.mark.parametrize(("rows", "chunk"), [(20, 1), (200, 1), (200, 4)])
def test_dask(job, rows, chunk):
    assert job("dask", f"{rows} {chunk}", rows * 10**6, "lazy", rows * 10**6, chunk * 10**6) < 1e-13


@pytest.mark.parametrize("size", ["small", "large"])
def test_american_command(race, tmp_path, size):
    source = real("yfinance_aapl_2025.csv") if size == "small" else tmp_path / "in.csv"
    if size == "large":
        write_chain(source, 10**6)

    def run(style):
        python(
            "-m", "flashiv_numba", "chain", source, "-o", tmp_path / "out.csv", "--exercise", style
        )
        return pl.read_csv(tmp_path / "out.csv", n_rows=2000)["exercise"].mode()[0]

    rivals = {style: partial(run, style) for style in ("auto", "european")}
    found = race(f"{size} american command", rivals, 1, 6 if size == "small" else 2)
    assert found == {"auto": "american", "european": "european"}
