"""Invert a chain whose forwards are known."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from .. import american, black
from ..status import Status
from ._messages import note
from ._reading.symbols import STYLES
from ._stock import Schedule, by_schedule, growth_of

Columns = dict[str, Any]
_STATUSES = pl.Series(
    [status.name for status in Status], dtype=pl.Enum([status.name for status in Status])
)
_LEADING = ("root", "expiry", "strike", "kind", "years", "forward", "discount", "price")
_VOLS = {"iv": "price", "iv_bid": "bid", "iv_ask": "ask"}
_TRAILING = ("bid", "ask", "forward_source")
_IF_PRESENT = ("underlying", "quote_time", "symbol")
_NUMBERS = ("price", "bid", "ask", "spot", "forward", "strike", "years", "discount")
_ROWS_AT_A_TIME = 50_000


def _european(c: Columns, greeks: bool) -> Columns:
    terms = c["forward"], c["strike"], c["years"], c["sign"], c["discount"]
    found: Columns = {
        n: black.implied_vol(c[_VOLS[n]], *terms, on_error="ignore") for n in ("iv_bid", "iv_ask")
    }
    found["iv"], found["status"] = black.implied_vol(
        c["price"], *terms, on_error="ignore", return_status=True
    )
    if greeks:
        found |= black.greeks(found["iv"], *terms)._asdict()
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


def _american(c: Columns, schedule: Schedule, greeks: bool) -> Columns:
    years = c["years"]
    rate, growth = (
        -np.log(c["discount"]) / years,
        growth_of(c["spot"], c["forward"], years, schedule),
    )
    terms = c["spot"], c["strike"], years, c["sign"], rate, rate - growth
    options: Columns = {"dividends": schedule, "on_error": "ignore"}
    found: Columns = {
        n: american.implied_vol(c[_VOLS[n]], *terms, **options) for n in ("iv_bid", "iv_ask")
    }
    iv, status = american.implied_vol(c["price"], *terms, return_status=True, **options)
    spent = _at_exercise_value(c) & (status <= Status.BELOW_INTRINSIC)
    iv[spent], status[spent] = 0.0, Status.AT_INTRINSIC
    found |= {"iv": iv, "status": status}
    if greeks:
        own, lever = american.greeks(iv, *terms, dividends=schedule), np.exp(growth * years)
        # With the forward and the discount held, time acts only through σ√T, as in Black's model.
        theta = -0.5 * own.vega * iv / years
        values = (
            own.delta / lever,
            own.gamma / lever**2,
            own.vega,
            theta,
            own.vanna / lever,
            own.volga,
        )
        found |= dict(zip(black.Greeks._fields, values, strict=True))
        found |= {"spot_delta": own.delta, "spot_gamma": own.gamma}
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
    early = np.flatnonzero((quotes["exercise"] == "american").to_numpy() & (columns["years"] > 0))
    with np.errstate(all="ignore"):
        found = _european(columns, greeks)
        for places, schedule in by_schedule(quotes[early]) if len(early) else ():
            for start in range(0, len(places), _ROWS_AT_A_TIME):
                rows = early[places[start : start + _ROWS_AT_A_TIME]]
                part = {name: values[rows] for name, values in columns.items()}
                for name, values in _american(part, schedule, greeks).items():
                    found[name][rows] = values
                advance(len(rows))
    status = found.pop("status")
    status[columns["years"] <= 0] = Status.EXPIRED
    solved = quotes.with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in found.items()),
        status=_STATUSES.gather(status),
    )
    if "file_iv" in solved.columns:
        _compare_with_file(solved)
    present = [
        n for n in _IF_PRESENT if n in solved.columns and solved[n].null_count() < solved.height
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
        *("spot_delta", "spot_gamma") * greeks,
    )
