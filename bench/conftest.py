"""Every benchmark runs on one thread unless it says otherwise, and checks the answer it timed."""

import os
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
