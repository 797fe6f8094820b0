"""The quotes of real chains on which surfaces are scored. The files are not in the repository."""

from pathlib import Path
from typing import Any

import polars as pl

from flashiv_numba import chains, surface

# The file, and the share inside the band to reach: of all quotes, and of every other one held out.
FILES = {
    "SPX 2023": ("optionmetrics_wrds_spx_2023.csv", 0.993, 0.985),
    "SPX 2026": ("yahoo_spx_2026.json.gz", 0.98, 0.975),
    "SPY 2023": ("thinkorswim_spy_2023.csv", 0.98, 0.93),
    "AAPL 2025": ("yfinance_aapl_2025.csv", 0.995, 0.975),
}


def quotes(path: Path) -> Any:
    """Vol, forward, strike, years, discount, bid and ask: out of the money, one root a day."""
    rows = chains.solve(chains.imply_forwards(chains.read(path, date_order="mdy")))
    outside = (pl.col("kind") == "call") == (pl.col("strike") >= pl.col("forward"))
    rows = rows.filter(outside, pl.col("iv_bid") > 0, pl.col("iv_ask") >= pl.col("iv_bid"))
    rows = rows.filter(pl.col("root").eq_missing(pl.col("root").max().over("expiry")))
    names = "iv", "forward", "strike", "years", "discount", "iv_bid", "iv_ask"
    return rows.sort("years", "strike").select(names).to_numpy().T.copy()


def fit(rows: Any, **options: Any) -> surface.Surface:
    return surface.fit(*rows[:5], vol_bid=rows[5], vol_ask=rows[6], **options)


def inside(vol: Any, rows: Any) -> float:
    return float(((rows[5] <= vol) & (vol <= rows[6])).mean())


def shares(rows: Any) -> tuple[float, float]:
    """Of all the quotes, and of every other one when it is held out."""
    held = rows[:, 1::2]
    return inside(fit(rows).vol(*rows[2:4]), rows), inside(fit(rows[:, ::2]).vol(*held[2:4]), held)
