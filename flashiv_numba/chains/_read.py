"""Read any option chain into a tidy data frame, and check the reading."""

from typing import Any

import polars as pl

from ._check import checked
from ._reading.options import Options
from ._reading.quotes import Reader


def read(source: Any, **options: Any) -> pl.DataFrame:
    """Read an option chain as an exchange, a vendor or a spreadsheet saved it.

    Parameters
    ----------
    source : path, file object, "-" or table
        CSV, TSV, JSON, JSON Lines, xlsx or Parquet, packed or not. "-" is standard input. A table
        is a pandas, Polars or Arrow one.
    **options
        The flags of `flashiv chain`, with underscores: `date`, `expiry`, `spot`, `forward`, `rate`,
        `dividend_yield`, `kind`, `price` and the others in docs/chains.md. `columns` is a dict.

    Returns
    -------
    polars.DataFrame
        One row for each option, in the file's order. What the file does not give is null.

    Raises
    ------
    ChainError
        If something is missing or ambiguous, or the quotes break the laws of an option chain. The
        message names the flag that settles it.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Symbol;Bid;Ask\\nXY260320C00100000;4,1;4,3"), date="2026-01-06").select(
    ...     "root", "strike", "kind", "years").row(0)
    ('XY', 100.0, 'call', 0.2)
    """
    given = Options(**options)
    return checked(Reader(source, given), given)
