"""Work whose memory is measured, each in a process of its own: `python -m bench.jobs NAME ...`."""

import json
import os
import resource
import sys
import time
from typing import Any

import numpy as np

from flashiv_numba import black


def _peak_mb() -> float:
    """Linux carries `ru_maxrss` over from the parent, so its own counter is read there."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6


def batch(rows: str) -> dict[str, Any]:
    """Quotes with one forward, expiry and kind. The inputs are built with no temporary."""
    strike = np.random.default_rng(0).uniform(60, 180, int(rows))
    price = black.price(0.25, 100.0, strike, 0.5, "call", threads=1)
    black.implied_vol(price[:999], 100.0, strike[:999], 0.5, "call")
    before, times = _peak_mb(), []
    for _ in range(3):
        vol = None
        start = time.perf_counter()
        vol = black.implied_vol(price, 100.0, strike, 0.5, "call", threads=1)
        times.append(time.perf_counter() - start)
    extra = _peak_mb() - before - vol.nbytes / 1e6
    return {"seconds": min(times), "mb": extra, "error": max(vol.max() - 0.25, 0.25 - vol.min())}


def lazy(rows: str, chunk: str) -> dict[str, Any]:
    """Price, invert and check a Dask array, on two threads."""
    import dask.array as da

    def worst(rows: int) -> float:
        strike = da.random.default_rng(0).uniform(60, 180, rows, chunks=int(chunk))
        price = black.price(0.25, 100.0, strike, 0.5, "call")
        vol = black.implied_vol(price, 100.0, strike, 0.5, "call")
        return abs(vol - 0.25).max().compute(num_workers=2)

    worst(999)
    before, start = _peak_mb(), time.perf_counter()
    error = worst(int(rows))
    return {"seconds": time.perf_counter() - start, "mb": _peak_mb() - before, "error": error}


def chain(source: str, target: str) -> dict[str, Any]:
    """The four steps of `flashiv chain`, and then Polars alone on the same two tables."""

    import polars as pl

    from datasets import example
    from flashiv_numba import american, chains
    from flashiv_numba.chains import _check
    from flashiv_numba.chains._laws import Examination

    def invert(path: Any) -> Any:
        solved = chains.solve(chains.imply_forwards(chains.read(path)))
        chains.write(solved, target)
        return solved

    def seconds(function: Any, *arguments: Any) -> tuple[float, Any]:
        if os.path.exists(target):
            os.remove(target)
        start = time.perf_counter()
        result = function(*arguments)
        return time.perf_counter() - start, result

    def examine(*arguments: Any) -> Any:
        start = time.perf_counter()
        found = Examination(*arguments)
        checks.append(time.perf_counter() - start)
        return found

    checks: list[float] = []
    _check.Examination = examine
    invert(example.PATH)
    if "american" in source:
        american.implied_vol(
            american.price(np.full(1000, 0.2), 1, 1, 1, False, 0.05), 1, 1, 1, False, 0.05
        )
    checks.clear()
    black.implied_vol(np.full(100_000, 0.1), 1, 1, 1, True)
    before = _peak_mb()
    ours, solved = seconds(invert, source)
    peak = _peak_mb() - before
    read, table = seconds(pl.read_ndjson if source.endswith("jsonl") else pl.read_csv, source)
    near = solved.filter(pl.col("status") == "OK", pl.col("iv").is_between("iv_bid", "iv_ask"))
    truth = example.smile(np.log(near["strike"] / near["forward"]), near["years"].to_numpy())
    return {
        "seconds": ours,
        "checks": sum(checks),
        "mb": peak,
        "read": read,
        "echo": seconds(table.write_csv, target)[0],
        "write": seconds(solved.write_csv, target)[0],
        "error": float(np.median(np.abs(near["iv"] - truth))),
    }


if __name__ == "__main__":
    print(json.dumps({"batch": batch, "lazy": lazy, "chain": chain}[sys.argv[1]](*sys.argv[2:])))
