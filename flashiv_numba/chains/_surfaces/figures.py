"""What a desk quotes of a surface at fixed tenors: a row for each market and tenor."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ...surface import Surface
from .._messages import ChainError, shown
from .markets import Market

TENORS = "7d,30d,60d,90d,180d,1y"
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_DELTAS = np.array([0.25, -0.25, 0.1, -0.1])[:, None]
_NUMBERS = "years", "forward", "atm", "rr25", "bf25", "rr10", "bf10", "variance_swap", "inside"
SCHEMA: dict[str, Any] = {
    "underlying": pl.String,
    "quote_time": pl.Datetime("us"),
    "tenor": pl.String,
    **dict.fromkeys(_NUMBERS, pl.Float64),
    "extrapolated": pl.Boolean,
}


def parse_tenors(given: str | Sequence[str] | None) -> dict[str, float]:
    found = {}
    for text in (given or TENORS).split(",") if isinstance(given, str | None) else given:
        match = re.fullmatch(r"(\d+(?:\.\d+)?)([dwmy])", str(text).strip().lower())
        if not match or not 0 < float(match[1]) * _YEARS[match[2]] <= 100:
            raise ChainError(f"--tenors takes lengths such as 7d,2w,3m,1y, and not {shown(text)}")
        found[match[0]] = float(match[1]) * _YEARS[match[2]]
    return found


def _rows(market: Market, fitted: Surface, tenors: dict[str, float]) -> Iterable[Any]:
    years = np.array(list(tenors.values()))
    forward, strikes = fitted.forward(years), fitted.strike(_DELTAS, years)
    atm, vols = fitted.vol(forward, years), fitted.vol(strikes, years)
    reversals, flies = vols[::2] - vols[1::2], 0.5 * (vols[::2] + vols[1::2]) - atm
    figures = years, forward, atm, reversals[0], flies[0], reversals[1], flies[1]
    table = np.array([*figures, fitted.variance_swap(years), fitted.report.inside + 0 * years])
    quoted = fitted._is_quoted(strikes, years).all(0).tolist()
    for tenor, numbers, inside in zip(tenors, table.T.tolist(), quoted, strict=True):
        yield market.underlying, market.quote_time, tenor, *numbers, not inside


def panel(fits: Iterable[tuple[Market, Surface]], tenors: dict[str, float]) -> pl.DataFrame:
    rows = [row for market, fitted in fits for row in _rows(market, fitted, tenors)]
    return pl.DataFrame(rows, SCHEMA, orient="row").fill_nan(None)
