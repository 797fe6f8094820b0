"""Start-up, memory and very large inputs. Each case runs in a new process."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import polars as pl
import pytest

from bench.inputs import write_chain

ROOT = Path(__file__).parents[1]
PROGRAMS = {
    "njit": "import numba\nprint(numba.njit(cache=True)(lambda x: x / 5)(1.0))",
    "ours": "from flashiv_numba import black\n"
    "print(black.implied_vol([7.965567455405798] * 1000, 100, 100, 1, 'call')[0])",
}


def python(*arguments, **environment):
    # An installed package has its bytecode, so a checkout may write its own.
    environment = {**os.environ, "PYTHONPATH": ROOT, "PYTHONDONTWRITEBYTECODE": "", **environment}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout


@pytest.fixture
def job(timed, benchmark):
    def run(group, name, rows, *arguments):
        printed = timed(group, name, lambda: python("-m", "bench.jobs", *arguments), rows, rounds=1)
        benchmark.extra_info.update(json.loads(printed))
        return benchmark.extra_info["error"]

    return run


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("cache", ["cold", "warm"])
def test_start(timed, tmp_path, cache, name):
    script, runs = tmp_path / "start.py", iter(range(9))
    script.write_text(PROGRAMS[name])

    def start():
        folder = tmp_path / str(next(runs) if cache == "cold" else 0)
        return python(script, NUMBA_CACHE_DIR=folder, XDG_CACHE_HOME=folder)

    if cache == "warm":
        start()
    assert float(timed(f"{cache} start", name, start, rounds=2)) == pytest.approx(0.2)


@pytest.mark.parametrize("rows", [5_000_000, 50_000_000])
def test_memory(job, rows):
    assert job("memory", str(rows), rows, "batch", rows) < 1e-13


@pytest.mark.parametrize(("rows", "chunk"), [(20, 1), (200, 1), (200, 4)])
def test_dask(job, rows, chunk):
    assert job("dask", f"{rows} {chunk}", rows * 10**6, "lazy", rows * 10**6, chunk * 10**6) < 1e-13


@pytest.fixture(scope="session")
def chain_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chains")

    def path(rows, sort="european"):
        source = folder / f"{sort}{rows}.{'jsonl' if sort == 'lines' else 'csv'}"
        if not source.exists():
            write_chain(source, rows, early=sort == "american")
        return source, folder / "out.csv"

    yield path
    for file in folder.iterdir():
        file.unlink()


@pytest.mark.parametrize("rows", [1_000_000, 3_000_000, 10_000_000])
def test_chain(job, chain_file, rows):
    assert job("chain", str(rows), rows, "chain", *chain_file(rows)) < 2e-4


@pytest.mark.parametrize(
    ("sort", "rows"),
    [("american", 10**6), ("american", 3 * 10**6), ("lines", 10**6), ("lines", 10**7)],
)
def test_other_chains(job, chain_file, lap, sort, rows):
    if lap:
        pytest.skip("timed once")
    assert job(f"{sort} chain", str(rows), rows, "chain", *chain_file(rows, sort)) < 3e-4


@pytest.mark.parametrize("size", ["small", "large"])
def test_american_command(race, chain_file, size):
    """The small file is a real one, if it is at hand."""
    source, target = chain_file(2000 if size == "small" else 10**6, "american")
    real = ROOT.parent / "shared" / "chains" / "yfinance_aapl_2025.csv"
    source = real if size == "small" and real.exists() else source

    def run(style):
        python("-m", "flashiv_numba", "chain", source, "-o", target, "--exercise", style)
        return pl.scan_csv(target).select("exercise").head(2000).collect().to_series().mode()[0]

    rivals = {style: partial(run, style) for style in ("auto", "european")}
    assert race(f"{size} american command", rivals, 1, 6) == {
        "auto": "american",
        "european": "european",
    }


@pytest.mark.parametrize("name", ["ours", "Polars"])
def test_chain_command(benchmark, chain_file, name):
    source, target = chain_file(1_000_000)
    echo = "import polars, sys; polars.read_csv(sys.argv[1]).write_csv(sys.argv[2])"
    ours = "-m", "flashiv_numba", "chain", source, "-o", target
    benchmark.group = "chain command"
    benchmark.extra_info.update(name=name, rows=1)
    benchmark.pedantic(
        lambda: python(*(ours if name == "ours" else ("-c", echo, source, target))),
        setup=lambda: target.unlink(missing_ok=True),
        rounds=3,
    )
    assert target.read_bytes().count(b"\n") == 1_000_001
