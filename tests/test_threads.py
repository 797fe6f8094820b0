"""No call can kill the process, under any threading layer."""

import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from flashiv_numba import ImpliedVolError, black

START = """
import multiprocessing, os, sys
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np

def right(threads):
    from flashiv_numba import black
    price = np.linspace(1, 9, 200_000)
    vols = [black.implied_vol(price, 100, 110, 1, "c", threads=n) for n in (threads, 1)]
    return bool(np.array_equal(*vols))

def start():
    try:
        numba.njit(parallel=True)(lambda a: (a + 1).sum())(np.ones(1000))
    except ValueError:
        raise SystemExit(print("unavailable"))

def forked(function):
    if (child := os.fork()) == 0:
        os._exit(not function())
    return os.waitpid(child, 0)[1] == 0
"""
CASES = {
    "python threads": """
start()
results = [right(2), right(None), right(64)]
with ThreadPoolExecutor(4) as pool:
    results += pool.map(right, [2, None] * 20)
""",
    "native threads": """
start()
import polars as pl
from flashiv_numba import black
table = pl.DataFrame({"bid": np.full(10**6, 4.0), "ask": np.full(10**6, 4.0)})
vols = [black.implied_vol(pl.col(side), 100, 100, 1.0, "c").alias(side) for side in table.columns]
results = [table.select(vols).to_numpy().std() < 1e-15 for _ in range(10)]
""",
    "fork, then import": """
start()
results = [forked(lambda: right(2) and forked(lambda: right(2)))]
""",
    "import, then fork": """
import flashiv_numba
results = [forked(lambda: right(2) and forked(lambda: right(2)))]
start()
results += [right(2), forked(lambda: right(None))]
with multiprocessing.get_context("fork").Pool(2) as pool:
    results += pool.map_async(right, [2, None] * 2).get(120)
""",
    "a fork that Python does not see": """
import ctypes
start()
results = [right(2)]
os.fork = ctypes.PyDLL(None).fork
results += [forked(lambda: right(2))]
""",
}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "layer", ["omp", *(pytest.param(one, marks=pytest.mark.heavy) for one in ("workqueue", "tbb"))]
)
def test_the_process_survives(python, layer, case):
    libraries = os.pathsep.join([str(Path(sys.prefix, "lib")), os.getenv("LD_LIBRARY_PATH", "")])
    printed = python(
        START + CASES[case] + "print(numba.threading_layer(), all(results))",
        NUMBA_THREADING_LAYER=layer,
        NUMBA_NUM_THREADS="2",
        LD_LIBRARY_PATH=libraries,  # where pip puts TBB
    )
    if printed.endswith("unavailable"):
        pytest.skip(f"Numba cannot load its {layer} layer here")
    assert printed == f"{layer} True"


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_threads_report_the_first_bad_row(dtype):
    price = np.full(300_000, 4.0, dtype)
    price[[299_999, 150_001, 70_003]] = -1, 200, 200
    with pytest.raises(ImpliedVolError, match=r"3 of 300000 rows.*index 70003: price 200"):
        black.implied_vol(price, 100, 100, 1, "c", on_error="raise", threads=2)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_call_answers_ctrl_c(threads):
    out = np.zeros(30_000_000)
    black.implied_vol(np.full(1000, 4.0), 100, 100, 1, "c", threads=threads)

    def interrupt():
        while not out[0]:
            pass
        signal.raise_signal(signal.SIGINT)

    helper = threading.Thread(target=interrupt)
    helper.start()
    with pytest.raises(KeyboardInterrupt):
        black.implied_vol(
            np.broadcast_to(4.0, out.shape), 100, 100, 1, "c", out=out, threads=threads
        )
    helper.join()
    assert out[-1] == 0
