"""Every benchmark runs on one thread unless it says otherwise, and checks the answer it timed."""

import math
import os
import time
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import numba
import pytest

os.environ["RAYON_NUM_THREADS"] = "1"  # for the peers written in Rust


def pytest_addoption(parser: Any) -> None:
    parser.addoption("--laps", type=int, default=1, help="repeat the suite, to interleave rivals")


def pytest_generate_tests(metafunc: Any) -> None:
    laps = metafunc.config.getoption("laps", 1)
    if laps > 1:
        metafunc.parametrize("lap", range(laps), indirect=True, scope="session")


@pytest.fixture(scope="session", autouse=True)
def lap(request: Any) -> int:
    return getattr(request, "param", 0)


@pytest.fixture(autouse=True)
def one_thread() -> Iterator[None]:
    numba.set_num_threads(1)
    yield
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.fixture
def timed(benchmark: Any) -> Callable[..., Any]:
    """Time `function`, which handles `rows` quotes, as the entry `name` of the table `group`."""

    def run(group: str, name: str, function: Any, rows: int = 1, rounds: int = 0) -> Any:
        benchmark.group = group
        benchmark.extra_info.update(name=name, rows=rows)
        if rounds:
            return benchmark.pedantic(function, rounds=rounds)
        function()  # compiles
        return benchmark(function)

    return run


@pytest.fixture
def race(benchmark: Any) -> Callable[..., dict[str, Any]]:
    """Time rivals in short alternating turns, so that all meet the same noise. Ours is the first.

    Returns each one's answer, and notes its time for one row in each turn, in ns.
    """

    def run(group: str, rivals: dict[str, Any], rows: int, seconds: float = 1.5) -> dict[str, Any]:
        answers = {name: function() for name, function in rivals.items()}
        once = {name: timeit.timeit(function, number=1) for name, function in rivals.items()}
        calls = {name: math.ceil(1e-3 / taken) for name, taken in once.items()}
        times, end, turns = {name: [] for name in rivals}, time.perf_counter() + seconds, 0
        while time.perf_counter() < end or turns < 2:
            turns += 1
            for name, function in rivals.items():
                # The first of a turn finds the caches full of its rival's data.
                taken = min(
                    timeit.repeat(function, number=calls[name], repeat=3 if once[name] < 0.1 else 1)
                )
                times[name].append(taken * 1e9 / (calls[name] * rows))
        benchmark.group = group
        benchmark.extra_info.update(turns=times, name="race", rows=rows)
        benchmark.pedantic(next(iter(rivals.values())), rounds=1)
        return answers

    return run
