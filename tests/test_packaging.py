"""The suite itself, and the package as other programs take it in."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.heavy
def test_pyinstaller_finds_the_adapters(tmp_path):
    (tmp_path / "app.py").write_text(
        "import pandas as pd\nfrom flashiv_numba import black\n"
        "print(black.implied_vol(pd.Series([7.965567455405798]), 100, 100, 1, 'c').round(9)[0])"
    )
    unused = [
        "torch",
        "jax",
        "matplotlib",
        "scipy",
        "dask",
        "xarray",
        "polars",
        "pyarrow",
        "pytest",
        "mypy",
        "openpyxl",
    ]
    options = [f"--exclude-module={name}" for name in unused]
    command = [sys.executable, "-m", "PyInstaller", f"--paths={ROOT}", *options, "app.py"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert subprocess.check_output([tmp_path / "dist/app/app"], text=True).strip() == "0.2"


@pytest.mark.heavy
def test_no_test_id_depends_on_the_clock_or_the_process(python):
    program = f"""
import os, time, pytest
os.chdir({str(ROOT)!r})
time.time = lambda: float(os.environ["PYTHONHASHSEED"]) * 1e9
pytest.main(["--collect-only", "-qq", "--verbosity=-1", "--no-summary", "-p", "no:cacheprovider"])
"""
    first, second = (
        [line for line in python(program, PYTHONHASHSEED=seed).splitlines() if "::" in line]
        for seed in "12"
    )
    assert len(first) > 700
    assert first == second


def test_greeks_pickled_by_the_first_release_load(python):
    stored = (
        b"ccopy_reg\n_reconstructor\n(cflashiv_numba._batch.results\nSpotGreeks\n"
        b"c__builtin__\ntuple\n(I0\nI1\nI2\nI3\nI4\nI5\nI6\nttR."
    )
    assert python(f"import pickle; print(pickle.loads({stored!r}).rho)") == "6"
