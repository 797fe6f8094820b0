"""Invert a chain whose forwards are known."""

import polars as pl

from .. import black
from ..status import Status

_STATUSES = pl.Series(
    [status.name for status in Status], dtype=pl.Enum([status.name for status in Status])
)
_LEADING = ("root", "expiry", "strike", "kind", "years", "forward", "discount", "price")
_TRAILING = ("bid", "ask", "forward_source")
_IF_PRESENT = ("underlying", "quote_time", "symbol")


def solve(quotes: pl.DataFrame, *, greeks: bool = False) -> pl.DataFrame:
    """Black's volatility of each price, bid and ask. The model is European.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `imply_forwards` returns.
    greeks : bool
        Add those of `black.greeks`, which are with respect to the forward.

    Returns
    -------
    polars.DataFrame
        The same rows, with `iv`, `iv_bid`, `iv_ask` and the name of each `Status`. An expired
        option is EXPIRED whatever else it lacks. A volatility that does not exist is null.
    """
    sign = quotes.select(
        pl.when(pl.col("kind") == "call").then(1.0).when(pl.col("kind") == "put").then(-1.0)
    )
    forward, strike, years, discount = (
        quotes[n].to_numpy() for n in ("forward", "strike", "years", "discount")
    )
    terms = forward, strike, years, sign.to_series().to_numpy(), discount
    iv, status = black.implied_vol(quotes["price"].to_numpy(), *terms, return_status=True)
    status[years <= 0] = Status.EXPIRED
    vols = {"iv": iv}
    for side in "bid", "ask":
        vols[f"iv_{side}"] = black.implied_vol(quotes[side].to_numpy(), *terms, on_error="ignore")
    sensitivities = black.greeks(iv, *terms)._asdict() if greeks else {}
    solved = quotes.with_columns(
        *(
            pl.Series(name, values, nan_to_null=True)
            for name, values in (vols | sensitivities).items()
        ),
        status=_STATUSES.gather(status),
    )
    present = [
        n for n in _IF_PRESENT if n in solved.columns and solved[n].null_count() < solved.height
    ]
    return solved.select(
        *_LEADING,
        *vols,
        "status",
        *sensitivities,
        *(n for n in _TRAILING if n in solved.columns),
        *present,
    )
