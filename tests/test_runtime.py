"""Generated code, the cache, threads and forks."""

import re
import shutil
from pathlib import Path

import pytest
from llvmlite import binding

import flashiv_numba
from flashiv_numba._batch.pipelines import PIPELINES
from tools.assembly import compile_block, passes

needs_avx2 = pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="no AVX2")
SHOWN = [n for n in PIPELINES if n.startswith("black") or n.count(".") == 1 or n.endswith("auto")]
SOLVE = """
import numpy as np
from flashiv_numba import black
print(round(black.implied_vol(np.full(3, 7.965567455405798), 100, 100, 1, "c")[2], 12))
"""
COMPILED = """
from flashiv_numba._batch.cache import _LOADED
print(sum(sum(d.stats.cache_misses.values()) for d in _LOADED))
"""


@needs_avx2
@pytest.mark.parametrize("name", SHOWN)
def test_every_pass_is_packed(name):
    found = passes(compile_block(name))
    assert len(found) == sum(not (stage.when or stage.joined) for stage in PIPELINES[name].stages)
    for title, loop in found:
        text = "\n".join(loop)
        assert re.search(r"%[yz]mm", text), title
        assert not re.search(
            r"^(call|v?(add|sub|mul|div|sqrt|fn?m\w+|u?comi)s[sd]\b)", text, re.M
        ), title


@needs_avx2
def test_avx512_machines_get_the_wide_registers(python):
    program = """
from tools.assembly import compile_block, passes
loops = passes(compile_block("black.implied_vol.auto"))
print(len(loops) > 10 and all(any("zmm" in line for line in loop) for _, loop in loops))
"""
    features = "+avx,+avx2,+fma,+avx512f,+avx512dq,+avx512vl,+avx512bw"
    # The code is only read, never run, so this machine need not have them.
    assert python(program, NUMBA_CPU_NAME="skylake-avx512", NUMBA_CPU_FEATURES=features) == "True"


def test_a_generic_cpu_gives_the_same_bits(python):
    program = """
import hashlib
from bench.inputs import dataset_book
from flashiv_numba import black
quotes = dataset_book("Stress", 1270).quotes
for method in "auto", "flashiv":
    print(hashlib.sha256(black.implied_vol(*quotes, "c", method=method)).hexdigest())
"""
    assert python(program, NUMBA_CPU_NAME="generic") == python(program)


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with nothing cached."""
    source, target = Path(flashiv_numba.__file__).parent, tmp_path / "site" / "flashiv_numba"
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    return target


def test_the_cache_is_used_and_never_stale(python, copy, tmp_path):
    def run():
        return python(
            SOLVE + COMPILED, copy.parent, NUMBA_CACHE_DIR=str(tmp_path / "cache")
        ).split()

    assert run() == ["0.2", "2"]
    assert run() == ["0.2", "0"]
    for damaged in (tmp_path / "cache").rglob("*.nbc"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert run() == ["0.2", "2"]
    inlined = copy / "_solvers" / "rescue.py"
    inlined.write_text(inlined.read_text().replace("answer(v / root,", "answer(2 * v / root,"))
    assert run() == ["0.4", "2"]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2


def test_no_writable_cache_folder(python, copy, tmp_path):
    blocked = tmp_path / "a file"  # permissions would not stop root
    blocked.touch()
    (copy / "_batch" / "__pycache__").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert python(SOLVE, copy.parent, NUMBA_CACHE_DIR="", **places) == "0.2"


def test_import_compiles_nothing_and_loads_no_table_library(python):
    program = f"""
import sys, flashiv_numba, flashiv_numba.ufuncs
from flashiv_numba._batch.cache import _LOADED
print(len(_LOADED))
{SOLVE}
black.price([0.2], 100, range(90, 93), 1, ["c"])
print([name for name in ("pandas", "polars", "xarray", "dask") if name in sys.modules])
"""
    assert python(program).split() == ["0", "0.2", "[]"]


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_threads_and_forks(python, layer):
    program = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np
from flashiv_numba import black

price = np.linspace(1, 9, 200_000)
expected = black.implied_vol(price, 100, 110, 1, "c", threads=1)

def right(threads):
    return bool((black.implied_vol(price, 100, 110, 1, "c", threads=threads) == expected).all())

try:
    numba.get_num_threads()
except ValueError:
    raise SystemExit(print("unavailable"))
results = [right(2), right(None), right(64)]
with ThreadPoolExecutor(4) as pool:
    results += pool.map(right, [2, None] * 20)
with multiprocessing.get_context("fork").Pool(2) as pool:
    results += pool.map_async(right, [2, None] * 2).get(120)
print(numba.threading_layer(), all(results), right(2))
"""
    printed = python(program, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    if printed == "unavailable":
        pytest.skip(f"Numba cannot load its {layer} layer here")
    assert printed == f"{layer} True True"


def test_no_test_id_depends_on_the_clock_or_the_process(python):
    program = f"""
import os, time, pytest
os.chdir({str(Path(__file__).parents[1])!r})
time.time = lambda: float(os.environ["PYTHONHASHSEED"]) * 1e9
pytest.main(["--collect-only", "-qq", "--verbosity=-1", "--no-summary", "-p", "no:cacheprovider"])
"""
    first, second = (
        [line for line in python(program, PYTHONHASHSEED=seed).splitlines() if "::" in line]
        for seed in "12"
    )
    assert len(first) > 700
    assert first == second
