"""Invert a chain whose forwards are known: each row once, by its own model."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from .. import black
from .._calls.entry import ENTRIES
from ..status import Status
from ._columns import DIVIDENDS, STYLES
from ._market.dividends import Schedules, schedules
from ._messages import note

Columns = dict[str, Any]
_STATUSES = pl.Series(
    [status.name for status in Status], dtype=pl.Enum([status.name for status in Status])
)
_LEADING = ("root", "expiry", "strike", "kind", "years", "forward", "discount", "price")
_VOLS = {"iv": "price", "iv_bid": "bid", "iv_ask": "ask"}
_TRAILING = ("bid", "ask", "forward_source")
IF_PRESENT = ("underlying", "quote_time", "symbol")
_NUMBERS = ("price", "bid", "ask", "spot", "forward", "strike", "years", "discount")
_SPOT_GREEKS = "spot_delta", "spot_gamma"
_ROWS_AT_A_TIME, _ROWS_ON_GRIDS = 50_000, 1024


def _european(c: Columns, greeks: bool) -> Columns:
    terms = c["forward"], c["strike"], c["years"], c["sign"], c["discount"]
    found: Columns = {
        n: black.implied_vol(c[_VOLS[n]], *terms, on_error="ignore") for n in ("iv_bid", "iv_ask")
    }
    found["iv"], found["status"] = black.implied_vol(
        c["price"], *terms, on_error="ignore", return_status=True
    )
    if greeks:
        values = ENTRIES["black.greeks"].evaluate("ignore", False, None, None, found["iv"], *terms)
        found |= black.Greeks(*values)._asdict()
        lever = c["forward"] / c["spot"]
        found |= {"spot_delta": found["delta"] * lever, "spot_gamma": found["gamma"] * lever**2}
    return found


def _at_exercise_value(c: Columns) -> Any:
    """To within what a tick and the spread can show, where exercising now is the lower bound."""
    payoff = c["sign"] * (c["spot"] - c["strike"])
    slack = np.fmax(1e-4 * c["spot"], 0.1 * (c["ask"] - c["bid"]))
    bound = payoff >= c["discount"] * c["sign"] * (c["forward"] - c["strike"])
    near = (c["price"] <= payoff + slack) & (np.fmax(c["ask"], c["price"]) >= payoff - slack)
    return bound & near & (payoff > 10 * slack)


def _american(c: Columns, paid: Schedules, greeks: bool) -> Columns:
    years = c["years"]
    rate, growth = -np.log(c["discount"]) / years, paid.growth(c["spot"], c["forward"], years)
    terms = c["spot"], c["strike"], years, c["sign"], rate, rate - growth
    found = {n: paid.american("implied_vol", c[_VOLS[n]], *terms) for n in ("iv_bid", "iv_ask")}
    iv, status = paid.american("implied_vol", c["price"], *terms, status=True)
    spent = _at_exercise_value(c) & (status <= Status.BELOW_INTRINSIC)
    iv[spent], status[spent] = 0.0, Status.AT_INTRINSIC
    found |= {"iv": iv, "status": status}
    if greeks:
        delta, gamma, vega, _, vanna, volga, _ = paid.american("greeks", iv, *terms)
        # With the forward and the discount held, time acts only through σ√T, as in Black's model.
        theta, lever = -0.5 * vega * iv / years, np.exp(growth * years)
        own = black.Greeks(delta / lever, gamma / lever**2, vega, theta, vanna / lever, volga)
        found |= own._asdict() | {"spot_delta": delta, "spot_gamma": gamma}
    return found


def _by_style(
    quotes: pl.DataFrame, columns: Columns, greeks: bool, advance: Callable[[int], Any]
) -> Columns:
    early = (quotes["exercise"] == "american").to_numpy() & (columns["years"] > 0)
    if not early.any():
        return _european(columns, greeks)
    names = *_VOLS, *(*black.Greeks._fields, *_SPOT_GREEKS) * greeks
    found: Columns = {name: np.full(len(early), np.nan) for name in names}
    found["status"] = np.full(len(early), Status.EXPIRED, np.uint8)

    def fill(rows: Any, model: Callable[..., Columns], *more: Any) -> int:
        part = {name: values[rows] for name, values in columns.items()}
        with np.errstate(all="ignore"):  # it belongs to the thread
            for name, values in model(part, *more, greeks).items():
                found[name][rows] = values
        return len(rows)

    if len(others := np.flatnonzero(~early & ~(columns["years"] <= 0))):
        fill(others, _european)
    rows = np.flatnonzero(early)
    dated = [name for name in (DIVIDENDS, "quote_time", "years") if name in quotes.columns]
    paid = schedules(quotes.select(dated)[rows])
    size = _ROWS_ON_GRIDS if paid.times.size else _ROWS_AT_A_TIME
    parts = [slice(start, start + size) for start in range(0, len(rows), size)]
    # The kernels release the GIL, and Python's threads need no import of Numba.
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        for count in pool.map(
            lambda own: fill(rows[own], _american, paid.rows(own).alone()), parts
        ):
            advance(count)
    return found


def _compare_with_file(solved: pl.DataFrame) -> None:
    outside = (pl.col("kind") == "call") == (pl.col("strike") >= pl.col("forward"))
    rows = solved.select("iv", "file_iv").filter(
        solved.select(outside).to_series(), pl.all_horizontal(pl.all() > 1e-3)
    )
    if gap := (rows["iv"] - rows["file_iv"]).abs().median():
        note(f"out of the money, the file's own vols are a median {100 * gap:.2f} points from ours")  # type: ignore[operator, str-bytes-safe]


def solve(
    quotes: pl.DataFrame, *, greeks: bool = False, advance: Callable[[int], Any] = int
) -> pl.DataFrame:
    """The volatility of each price, bid and ask, under each row's style of exercise.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `imply_forwards` returns. With no column `exercise`, every row is European.
    greeks : bool
        Add those of `black.greeks`, which are with respect to the forward, and then `spot_delta`
        and `spot_gamma`.
    advance : callable
        Hears of the American rows as they are solved.

    Returns
    -------
    polars.DataFrame
        The same rows, with `iv`, `iv_bid`, `iv_ask` and the name of each `Status`. An expired
        option is EXPIRED whatever else it lacks. A volatility that does not exist is null.
    """
    absent = {
        n: t for n, t in (("exercise", STYLES), ("spot", pl.Float64)) if n not in quotes.columns
    }
    quotes = quotes.with_columns(pl.lit(None, kind).alias(name) for name, kind in absent.items())
    quotes = quotes.with_columns(pl.col("exercise").cast(STYLES).fill_null("european"))
    sign = pl.when(pl.col("kind") == "call").then(1.0).when(pl.col("kind") == "put").then(-1.0)
    columns = {
        c.name: c.to_numpy() for c in quotes.select(pl.col(_NUMBERS).cast(pl.Float64), sign=sign)
    }
    with np.errstate(all="ignore"):
        found = _by_style(quotes, columns, greeks, advance)
    status = found.pop("status")
    status[columns["years"] <= 0] = Status.EXPIRED
    solved = quotes.with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in found.items()),
        status=_STATUSES.gather(status),
    )
    if "file_iv" in solved.columns:
        _compare_with_file(solved)
    present = [
        n for n in IF_PRESENT if n in solved.columns and solved[n].null_count() < solved.height
    ]
    return solved.select(
        *_LEADING,
        *_VOLS,
        "status",
        *black.Greeks._fields * greeks,
        *(n for n in _TRAILING if n in solved.columns),
        *present,
        "exercise",
        "spot",
        *_SPOT_GREEKS * greeks,
    )
