"""Other libraries' quickest routes from a book of calls to its volatilities, on one thread.

Each takes the book, does any conversion that its library needs, and returns the function to time.
A book of one quote goes to the scalar call, where there is one.
"""

import math
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any

from scipy.optimize import brentq

from bench.inputs import Book
from flashiv_numba import black

Timed = Callable[[], Any]


def _plain(book: Book) -> Any:
    return [float(column[0]) for column in book.quotes] if len(book.price) == 1 else book.quotes


def _by_row(solve: Callable[..., float], book: Book) -> Timed:
    rows = list(zip(*(column.tolist() for column in book.quotes), strict=True))

    def guarded(row: tuple[float, ...]) -> float:
        try:
            return solve(*row)
        except Exception:  # each library has its own
            return math.nan

    return lambda: [guarded(row) for row in rows]


def ours(book: Book, method: str = "auto") -> Timed:
    p, f, k, t = _plain(book)
    return lambda: black.implied_vol(p, f, k, t, True, method=method, threads=1)


def iv_engine(book: Book) -> Timed:
    from iv_engine import implied_volatilities, implied_volatility

    p, f, k, t = _plain(book)
    if len(book.price) == 1:
        return lambda: implied_volatility(p, f, k, t, True)
    return lambda: implied_volatilities(p, f, k, t, True, parallel=False)


def pyvolr(book: Book) -> Timed:
    from pyvolr.black76 import implied_vol

    p, f, k, t = _plain(book)
    return lambda: implied_vol(p, "c", f, k, t, 0.0, on_error="ignore")


def fast_vollib_jaeckel(book: Book) -> Timed:
    from fast_vollib.jackel import jackel_iv_black

    return lambda: jackel_iv_black(*book.quotes, True)


def fast_vollib_numba(book: Book) -> Timed:
    from fast_vollib import fast_implied_volatility_black as solve

    warnings.simplefilter("ignore", FutureWarning)
    p, f, k, t = book.quotes
    return lambda: solve(
        p, f, k, 0.0, t, "c", backend="numba", return_as="numpy", on_error="ignore"
    )


def lbriv(book: Book) -> Timed:
    """Its batch takes one forward, so the quotes are scaled to a forward of 1 beforehand."""
    from lbriv import implied_vol, vectorized_implied_vol_strikes

    p, f, k, t = _plain(book)
    if len(book.price) == 1:
        return lambda: implied_vol(p, f, k, 1) / t**0.5
    price, strike = p / f, k / f
    return lambda: vectorized_implied_vol_strikes(price, 1.0, strike, 1) / t**0.5


def vollib(book: Book) -> Timed:
    from vollib.black.implied_volatility import implied_volatility_of_undiscounted_option_price

    solve = implied_volatility_of_undiscounted_option_price
    return _by_row(lambda p, f, k, t: solve(p, f, k, t, "c"), book)


def quantlib(book: Book) -> Timed:
    from QuantLib import Option, blackFormulaImpliedStdDev, nullDouble

    call, rest = Option.Call, (1.0, 0.0, nullDouble(), 1e-15)
    return _by_row(
        lambda p, f, k, t: blackFormulaImpliedStdDev(call, k, f, p, *rest) / t**0.5, book
    )


def scipy_brentq(book: Book) -> Timed:
    def gap(v: float, x: float, p: float, f: float, k: float) -> float:
        d1 = x / v + v / 2
        return (f * math.erfc(-d1 / 2**0.5) - k * math.erfc((v - d1) / 2**0.5)) / 2 - p

    def solve(p: float, f: float, k: float, t: float) -> float:
        return brentq(gap, 1e-6, 20.0, (math.log(f / k), p, f, k), xtol=1e-16) / t**0.5

    return _by_row(solve, book)


# The first word is the distribution.
PEERS = {
    "iv-engine": iv_engine,
    "pyvolr": pyvolr,
    "lbriv": lbriv,
    "fast-vollib (Jäckel)": fast_vollib_jaeckel,
    "fast-vollib (Numba)": fast_vollib_numba,
    "vollib": vollib,
    "QuantLib": quantlib,
    "scipy (brentq)": scipy_brentq,
}


def version(name: str) -> str | None:
    try:
        return metadata.version(name.split()[0])
    except metadata.PackageNotFoundError:
        return None
