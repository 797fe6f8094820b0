"""The cash dividends that a chain is solved with, as a table."""

from typing import Any

import polars as pl

from .._columns import DIVIDENDS
from .._messages import ChainError
from .dividends import days_of, from_text, in_years
from .forwards import imply

_SCHEMA: dict[str, Any] = {
    "underlying": pl.String,
    "quote_time": pl.Datetime("us"),
    "ex_date": pl.Date,
    "amount": pl.Float64,
    "source": pl.String,
}


def dividends(quotes: pl.DataFrame) -> pl.DataFrame:
    """The cash dividends that each stock's American options meet, at each quote time.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `imply_forwards` returns. What `read` returns is taken through that step first.

    Returns
    -------
    polars.DataFrame
        `underlying`, `quote_time`, `ex_date`, `amount` and `source`, which is "given", "implied" or
        "projected". An ex-date is null if the quotes have no date.
    """
    if "iv" in quotes.columns:
        raise ChainError("dividends takes what imply_forwards returns, and not what solve does")
    quotes = quotes if "forward_source" in quotes.columns else imply(quotes)
    rows = []
    if DIVIDENDS in quotes.columns:
        keys = pl.coalesce("underlying", "root"), "quote_time", DIVIDENDS
        used = (
            quotes.filter(exercise="american")
            .group_by(keys, maintain_order=True)
            .agg(pl.max("years"))
        )
        for (name, time, text, years), today in zip(
            used.rows(), days_of(used["quote_time"]), strict=True
        ):
            rows += [
                (name, time, one.ex_date if time else None, one.amount, one.source)
                for one in from_text(text)
                if one.amount > 0 and in_years(one.day - today) <= (years or 0)
            ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")
