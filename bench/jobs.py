"""Work whose memory is measured, each in a process of its own: `python -m bench.jobs NAME ...`."""

import json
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


if __name__ == "__main__":
    print(json.dumps({"batch": batch, "lazy": lazy}[sys.argv[1]](*sys.argv[2:])))
