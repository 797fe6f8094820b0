"""The time and the instructions of each pass: `python -m bench.passes`.

A pass is timed in place, by running it nine times a block and taking an eighth of the extra time.
"""

import math
import re
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from bench.inputs import dataset_book
from flashiv_numba._engine import codegen
from flashiv_numba._math.primitives import fma
from flashiv_numba._models import PIPELINES
from tools.assembly import assembly, fresh_ufunc, loops


def best(function: Callable[[], Any], rounds: int = 40) -> float:
    """The shortest of several runs, in ns."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter_ns()
        function()
        times.append(time.perf_counter_ns() - start)
    return min(times)


def cycle_ns() -> float:
    """The clock period, from a chain of dependent FMAs at four cycles each."""

    @numba.njit
    def chain(x: float) -> float:
        for _ in range(250_000):
            x = fma(x, x, 0.1)
        return x

    return best(lambda: chain(0.1)) / 1e6


def instructions_per_row(loop: list[str]) -> float:
    stores = [
        line for line in loop if re.match(r"vmov\w+\s+%[xyz]mm\d+, .*\((?!%rsp|%rbp\))", line)
    ]
    step = max(int(n) for line in loop for n in re.findall(r"^(?:add|sub)q\s+\$-?(\d+)", line))
    rows = step if any(re.search(r",[48]\)", line) for line in stores) else step / 8
    return len(loop) / rows


def profile(name: str, numbers: list[Any]) -> dict[str, Any]:
    stages = [stage for stage in PIPELINES[name].stages if not stage.joined]
    repeats = np.ones(len(stages), np.int64)
    addresses = iter(range(repeats.ctypes.data, repeats.ctypes.data + repeats.nbytes, 8))
    emit, word = codegen._emit_pass, ir.IntType(64)

    def repeated(context: Any, builder: Any, *rest: Any) -> None:
        count = builder.load(builder.inttoptr(word(next(addresses)), word.as_pointer()))
        with cgutils.for_range(builder, count):
            emit(context, builder, *rest)

    with mock.patch.object(codegen, "_emit_pass", repeated):
        run = fresh_ufunc(name)
    rows = len(numbers[0])
    arguments = *numbers, *(np.empty(rows) for _ in PIPELINES[name].interface.outputs)
    period, listed, table = cycle_ns(), iter(loops(assembly(name))), []
    total = best(lambda: run(*arguments), 200) / rows
    for n, stage in enumerate(stages):
        if not stage.when:
            times = {1: math.inf, 9: math.inf}
            for repeats[n] in (9, 1) * 20:  # in turns, since the machine's speed drifts
                times[repeats[n]] = min(times[repeats[n]], best(lambda: run(*arguments), 3))
            cost = (times[9] - times[1]) / rows / 8
            title, loop = next(listed)
            table.append((title, cost, instructions_per_row(loop)))
    return {"total": total, "ghz": 1 / period, "passes": table}


def main(name: str = "black.implied_vol.auto") -> dict[str, Any]:
    book = dataset_book("CLY-3D", 50_000)
    first = book.price if "implied" in name else book.vol
    rest = [True, 0.0, 0.0] if name.startswith("bsm") else [True, 1.0]
    return profile(name, [first, book.forward, book.strike, book.expiry, *rest])


if __name__ == "__main__":
    result = main(*sys.argv[1:])
    for line in result["passes"]:
        print("{:20} {:6.2f} ns   {:6.1f} instructions a row".format(*line))
    print(f"{'in all':20} {result['total']:6.2f} ns at {result['ghz']:.2f} GHz")
