"""The cache can cost time, and never changes an answer."""

import shutil
from pathlib import Path

import pytest

import flashiv_numba

SOLVE = """
import numpy as np
from flashiv_numba import black
print(round(black.implied_vol(np.full(3, 7.965567455405798), 100, 100, 1, "c")[2], 12))
"""
COMPILED = """
from flashiv_numba._engine.cache import COMPILED
print(len(COMPILED))
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with nothing cached."""
    source, target = Path(flashiv_numba.__file__).parent, tmp_path / "site" / "flashiv_numba"
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    return target


@pytest.mark.heavy
def test_the_cache_is_used_and_never_stale(python, copy, tmp_path):
    def run():
        return python(
            SOLVE + COMPILED, copy.parent, NUMBA_CACHE_DIR=str(tmp_path / "cache")
        ).split()

    assert run() == ["0.2", "3"]
    assert run() == ["0.2", "0"]
    for damaged in (tmp_path / "cache").rglob("*.kernel"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert run() == ["0.2", "3"]
    inlined = copy / "_solvers" / "rescue.py"
    inlined.write_text(inlined.read_text().replace("answer(v / root,", "answer(2 * v / root,"))
    assert run() == ["0.4", "3"]
    assert len(list((tmp_path / "cache").rglob("*.kernel"))) == 3


@pytest.mark.heavy
def test_no_writable_cache_folder(python, copy, tmp_path):
    blocked = tmp_path / "a file"  # permissions would not stop root
    blocked.touch()
    (copy / "_engine" / "__pycache__").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert python(SOLVE, copy.parent, NUMBA_CACHE_DIR="", **places) == "0.2"


def test_import_compiles_nothing_and_loads_no_table_library(python):
    program = f"""
import sys, flashiv_numba, flashiv_numba.ufuncs
from flashiv_numba._engine.cache import LOADED
print(len(LOADED))
{SOLVE}
black.price([0.2], 100, range(90, 93), 1, ["c"])
print([name for name in ("pandas", "polars", "xarray", "dask") if name in sys.modules])
"""
    assert python(program).split() == ["0", "0.2", "[]"]


WORDS = "from flashiv_numba._calls.kinds import word_reader; word_reader()" + COMPILED


def test_numbas_settings_are_part_of_the_key(python, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    settings = {"NUMBA_OPT": "0"}, {}, {"NUMBA_LOOP_VECTORIZE": "0"}, {"NUMBA_NUM_THREADS": "1"}
    assert [python(WORDS, **cache, **setting) for setting in settings] == ["1", "1", "1", "0"]


@pytest.mark.parametrize("name", ["_rebuild", "_reduce"])
def test_a_private_name_that_goes_costs_a_compilation(python, tmp_path, name):
    program = f"import numba; del numba.core.compiler.CompileResult.{name}\n{WORDS}"
    assert [python(program, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in "12"] == ["1", "1"]


@pytest.mark.heavy
def test_callers_cached_by_different_processes_do_not_collide(python, tmp_path):
    calls = [
        "black.implied_vol(p, 100.0, 100.0, 1.0, True)",
        "bachelier.implied_vol(p, 100.0, 100.0, 1.0, True)",
        "black.price(p, 100.0, 100.0, 1.0, True)",
        "black.implied_vol(p, 100.0, 110.0, 1.0, True, method='thiophene')",
    ]
    source = "import numba, numpy as np\nfrom flashiv_numba import bachelier, black\n"
    for n, call in enumerate(calls):
        source += f"@numba.njit(cache=True)\ndef f{n}(p): return {call}\n"
    (tmp_path / "mine.py").write_text(source)
    check = "print(all(f(p) == f.py_func(p) for f in {} for p in (4.0, np.array([4.0]))))"
    for functions in *(f"[f{n}]" for n in range(len(calls))), "[f0, f1, f2, f3]":
        assert python("from mine import *\n" + check.format(functions)) == "True"


def test_closures_get_names_of_their_own():
    from flashiv_numba._math.jit import kernel

    def scaled(factor):
        return kernel(lambda x: factor * x).py_func.__qualname__

    assert scaled(2.0) == scaled(2.0) != scaled(3.0)
