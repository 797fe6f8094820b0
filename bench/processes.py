"""Run a whole process as a user would, and watch its time and its memory."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil
import pytest

ROOT = Path(__file__).parents[1]


def real(name: str) -> Path:
    """A vendor's file, which is not in the repository."""
    if not (path := ROOT.parent / "shared" / "chains" / name).exists():
        pytest.skip(f"{name} is not at hand")
    return path


def _start(arguments: Any, environment: dict[str, Any], output: Any) -> Any:
    # An installed package has its bytecode, so a checkout may write its own.
    environment = {**os.environ, "PYTHONPATH": ROOT, "PYTHONDONTWRITEBYTECODE": "", **environment}
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=output, stderr=output)


def python(*arguments: Any, **environment: Any) -> bytes:
    with _start(arguments, environment, subprocess.PIPE) as process:
        printed, said = process.communicate()
    assert process.returncode == 0, said.decode()
    return printed


def watched(*arguments: Any) -> dict[str, float]:
    """Its seconds, and the peak of the resident memory of it and its workers together."""
    start, peak = time.perf_counter(), 0
    with _start(arguments, {}, subprocess.DEVNULL) as process:
        parent, family, turn = psutil.Process(process.pid), [], 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = family if turn % 10 else [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            turn += 1
            time.sleep(0.05)
    assert process.returncode == 0
    return {"seconds": time.perf_counter() - start, "mb": peak / 1e6}
