"""Speed and worst error beside the peers on PyPI, on the same quotes."""

from functools import cache, partial

import numpy as np
import pytest

from bench import peers
from bench.inputs import Book, dataset_book
from datasets import oracle

RIVALS = {"auto": peers.ours, "flashiv": partial(peers.ours, method="flashiv"), **peers.PEERS}


@cache
def truth():
    """50,000 quotes of CLY-3D, each with the exact inverse of its doubles."""
    book = dataset_book("CLY-3D", 50_000)
    rows = zip(*(column.tolist() for column in book.quotes), book.vol.tolist(), strict=True)
    return book._replace(
        vol=np.array([float(oracle.black_vol(*row[:4], 1, row[4])) for row in rows])
    )


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("size", [1, 200, 50_000, 1_000_000])
def test_peers(timed, benchmark, lap, size, name):
    if name in peers.PEERS and not peers.version(name):
        pytest.skip(f"{name} is not installed")
    slow = size == 1_000_000 and name in ("vollib", "QuantLib", "scipy (brentq)")
    if slow and lap:
        pytest.skip("timed once")
    book = Book(*(np.resize(column, size) for column in truth()[:5]))
    found = timed(f"peers {size}", name, RIVALS[name](book), size, rounds=int(slow))
    errors = np.abs(np.ravel(found) / book.vol - 1)
    wrong = ~(errors < 1e-6)
    benchmark.extra_info.update(worst=np.nanmax(errors), wrong=wrong.mean())
    assert np.nanmedian(errors) < 1e-6
    assert name != "auto" or errors.max() < 2e-15
