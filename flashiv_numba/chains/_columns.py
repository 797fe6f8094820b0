"""The types and names that the steps' tables share."""

import polars as pl

KINDS, STYLES = pl.Enum(["call", "put"]), pl.Enum(["european", "american"])
DIVIDENDS = "cash_dividends"  # a schedule, as the text of `_market/dividends.py`
FLAGS = "flags"  # the names of what the caller gave, which stands whatever the quotes say
NO_FORWARD = (
    "there is no forward, and no calls and puts at shared strikes to imply one: "
    "give --forward, or --spot and --rate"
)


def flags_of(quotes: pl.DataFrame) -> set[str]:
    if FLAGS not in quotes.columns or quotes.is_empty():
        return set()
    return set((quotes[FLAGS][0] or "").split())
