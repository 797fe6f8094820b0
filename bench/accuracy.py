"""The full accuracy run against mpmath: `python -m bench.accuracy`. It fails if a bound does."""

import argparse
import json
import sys
from collections.abc import Callable
from multiprocessing import Pool
from typing import Any

import mpmath as mp
import numpy as np

from bench.inputs import market_book
from bench.results import FOLDER
from datasets import oracle, sweeps
from datasets.sweeps import log_uniform
from flashiv_numba import bachelier, black, normalised

MAPPED = ("auto", "flashiv", "jaeckel")
_TASK = 2000  # points, each task with a seed of its own
_NEIGHBOURS = 20_000


def exact(x: Any, c: Any) -> tuple[Any, Any]:
    """The exact inverse of each (x, c), as a double and what the double leaves."""
    rows = zip(x.tolist(), c.tolist(), normalised.total_vol(x, c, threads=1).tolist(), strict=True)
    roots = [oracle.total_vol(*row) for row in rows]
    return np.array([(float(v), float(mp.fsub(v, float(v), exact=True))) for v in roots]).T


def errors(method: str, x: Any, c: Any, head: Any, tail: Any) -> Any:
    found = normalised.total_vol(x, c, method=method, threads=1)
    return np.nan_to_num(np.abs(found - head - tail) / np.spacing(head), nan=np.inf)


def _random(seed: int) -> Any:
    rng = np.random.default_rng(seed)
    x, c = sweeps.priced(*sweeps.box(rng, _TASK), rng)
    return np.array([x, c, *exact(x, c)])


def _worst_neighbour(point: Any) -> tuple[float, float, float]:
    """Shake the last 20 bits of (x, c). So close, the exact inverse is linear in both."""
    x, c, head, tail = point
    shake = np.random.default_rng(np.float64(c).view(np.uint64)).uniform(-1, 1, (2, _NEIGHBOURS))
    xs, cs = x * (1 + 1e-10 * shake[0]), c + min(c, 1 - c) * 1e-10 * shake[1]
    with mp.workdps(oracle.DIGITS):
        d1 = mp.mpf(x) / head + head / 2
        by_c, by_x = c / mp.npdf(d1), -mp.exp(-x) * mp.ncdf(d1 - head) / mp.npdf(d1)
    moved = tail + (cs - c) / c * float(by_c) + (xs - x) * float(by_x)
    n = errors("auto", xs, cs, head, moved).argmax()
    worst = xs[n : n + 1], cs[n : n + 1]
    return errors("auto", *worst, *exact(*worst))[0], xs[n], cs[n]


def _seam(seed: int) -> Any:
    """Points where the default solver changes sides: c = 1/2, d1 = 0, x = 0 and v = 2^k."""
    rng = np.random.default_rng(seed)
    v = log_uniform(rng, 1e-3, 14, 25)
    whole = 2.0 ** rng.integers(-8, 4, 25) * (1 - 1e-3 * rng.random(25))
    xs = np.concatenate([-v * v / 2, 0 * v, -2 * whole * rng.random(25)])
    x, c = sweeps.priced(xs, np.concatenate([v, v, whole]), rng)
    x, c = np.append(x, -log_uniform(rng, 1e-6, 100, 25)), np.append(c, np.full(25, 0.5))
    return np.array([x, c, *exact(x, c)])


def _beyond(seed: int) -> Any:
    """Subnormal c, c within 1e-12 of 1, x to -1400 and v to 1e-300."""
    rng = np.random.default_rng(seed)
    prices = (5e-324, 1e-300), (1e-300, 1e-10), (1e-10, 0.9)
    c = [log_uniform(rng, *span, 50) for span in prices]
    c = np.concatenate([*c, 1 - log_uniform(rng, 1.2e-16, 1e-12, 50)])
    x = -np.where(
        rng.random(200) < 0.5, rng.uniform(0, 1400, 200), log_uniform(rng, 1e-298, 1, 200)
    )
    return errors("auto", x, c, *exact(x, c))


def _quotes(model: Any, pricer: Any, inverse: Any, vol: Any, terms: Any, **options: Any) -> Any:
    rows = list(zip(*(column.tolist() for column in terms), strict=True))
    price = [float(pricer(v, *row)) for v, row in zip(vol.tolist(), rows, strict=True)]
    found = model.implied_vol(price, *terms, threads=1, **options).tolist()
    quotes = zip(price, rows, found, strict=True)
    return np.array([oracle.ulps(v, inverse(p, *row, v)) for p, row, v in quotes if p > 1e-300])


def _black(seed: int) -> Any:
    rng = np.random.default_rng(seed)
    x, v = sweeps.box(rng, 500)
    x, v = x[v < 12], v[v < 12]
    forward, expiry = log_uniform(rng, 1, 1e4, len(x)), log_uniform(rng, 1e-4, 30, len(x))
    sign = rng.choice([-1, 1], len(x))
    terms = forward, forward * np.exp(-sign * x), expiry, sign
    return _quotes(black, oracle.black_price, oracle.black_vol, v / expiry**0.5, terms)


def _bachelier(seed: int) -> Any:
    rng = np.random.default_rng(seed)
    vol, expiry = log_uniform(rng, 1e-4, 100, 500), log_uniform(rng, 1e-3, 30, 500)
    forward, sign = rng.normal(0, 1, 500) * vol, rng.choice([-1, 1], 500)
    terms = forward, forward + sign * vol * expiry**0.5 * 37 * rng.random(500) ** 3, expiry, sign
    return _quotes(bachelier, oracle.bachelier_price, oracle.bachelier_vol, vol, terms)


def _market(method: str) -> Any:
    book = market_book(20_000)
    terms = book.forward, book.strike, book.expiry, np.where(book.strike >= book.forward, 1, -1)
    return _quotes(black, oracle.black_price, oracle.black_vol, book.vol, terms, method=method)


def run(count: int, spread: Callable[..., list[Any]]) -> dict[str, tuple[Any, float]]:
    """The errors of each sweep in ulp, and its bound."""
    tasks = -(-count * 5 // (4 * _TASK))  # some points fall outside the range of prices
    points = np.hstack(spread(_random, range(tasks)))
    maps = {method: errors(method, *points) for method in MAPPED}
    np.savez(FOLDER / "error_map.npz", x=points[0], v=points[2], **maps)
    few = range(max(tasks // 20, 1))
    worst = points[:, np.argsort(-maps["auto"])[: 100 * len(few)]]
    searched = np.array(spread(_worst_neighbour, np.hstack([worst, *spread(_seam, few)]).T))
    print("worst found: {:.2f} ulp at x = {!r}, c = {!r}".format(*max(searched.tolist())))
    polished = "flashiv+", "thiophene+", "jaeckel"
    return {
        "`normalised.total_vol`, random points in the box": (maps["auto"], 4),
        f"the worst of {_NEIGHBOURS:,} neighbours of each bad point and seam": (searched[:, 0], 4),
        "beyond the box (1e-14 is at least 45 ulp)": (np.hstack(spread(_beyond, few)), 45),
        "`black.implied_vol`, out of the money": (
            np.hstack(spread(_black, range(3 * len(few)))),
            8,
        ),
        "`bachelier.implied_vol`": (np.hstack(spread(_bachelier, range(3 * len(few)))), 8),
        **{
            f"`{method}` on the market-like book": (found, 16)
            for method, found in zip(polished, spread(_market, polished), strict=True)
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    count = parser.parse_args().points
    FOLDER.mkdir(exist_ok=True)
    with Pool() as pool:
        found = run(count, pool.map)
    rows = [(name, len(e), e.max(), e.mean(), bound) for name, (e, bound) in found.items()]
    for row in rows:
        print("{}: {:,} cases, worst {:.2f} ulp, mean {:.2f}, bound {}".format(*row))
    (FOLDER / "accuracy.json").write_text(json.dumps(rows))
    if any(worst > bound for _, _, worst, _, bound in rows) or rows[0][3] >= 0.6:
        sys.exit("a bound is broken")


if __name__ == "__main__":
    main()
