"""A synthetic option chain with known volatilities. `python -m datasets.example` rewrites it."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from datasets.textbook import black_price

PATH = Path(__file__).with_name("example_chain.csv")
QUOTED = dt.date(2026, 1, 5)
SPOT, RATE, DIVIDEND = 500.0, 0.04, 0.013


def smile(moneyness: Any, years: Any) -> Any:
    """Gatheral and Jacquier's SSVI surface, in ln(K/F)."""
    theta = years * (0.21 - 0.06 * np.exp(-2.5 * years)) ** 2
    lean, rho = 1.0 / (theta**0.45 * (1 + theta) ** 0.55) * moneyness, -0.65
    return np.sqrt(theta / 2 * (1 + rho * lean + np.sqrt((lean + rho) ** 2 + 1 - rho**2)) / years)


def chain(days: Sequence[int] = (18, 46, 102, 193, 375), strikes: int = 31) -> pl.DataFrame:
    """Exact prices, by the textbook formula, beside the truth that they come from."""
    day, step, sign = (
        a.ravel() for a in np.meshgrid(days, np.arange(strikes), [1, -1], indexing="ij")
    )
    years = day / 365
    forward, discount = SPOT * np.exp((RATE - DIVIDEND) * years), np.exp(-RATE * years)
    strike = np.round(2 * SPOT * np.exp(np.linspace(-0.6, 0.33, strikes)[step] * years**0.5)) / 2
    vol = smile(np.log(strike / forward), years)
    return pl.DataFrame(
        {
            "expiry": np.datetime64(QUOTED) + day,
            "strike": strike,
            "kind": np.where(sign > 0, "call", "put"),
            "price": black_price(vol, forward, strike, years, sign, discount),
            "forward": forward,
            "discount": discount,
            "vol": vol,
        }
    )


def quoted(truth: pl.DataFrame, root: str = "DEMO") -> pl.DataFrame:
    """As a vendor would list it: in cents, with a spread, and no forward."""
    price, strike = pl.col("price"), (pl.col("strike") * 1000).cast(pl.Int64).cast(pl.String)
    half = 0.03 + 0.06 * price.sqrt()
    letter = pl.col("kind").str.head(1).str.to_uppercase()
    return truth.select(
        pl.lit(QUOTED).alias("Quote Date"),
        Contract=root + pl.col("expiry").dt.strftime("%y%m%d") + letter + strike.str.zfill(8),
        Expiration="expiry",
        Strike="strike",
        Type="kind",
        Bid=(price - half).clip(0).round(2),
        Ask=(price + half).round(2),
    )


if __name__ == "__main__":
    quoted(chain()).write_csv(PATH)
