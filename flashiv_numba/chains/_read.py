"""Read any option chain into a tidy data frame, and check the reading."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from ._checks.report import Examination, examine
from ._checks.search import decide
from ._columns import FLAGS
from ._groups import Groups
from ._messages import ChainError, Notes, held, release
from ._reading.dividends import Paid, given_dividends, with_dividends
from ._reading.options import Options
from ._reading.quotes import Reader, Reading
from ._reading.rates import Curves, given_rates, with_rates
from ._reading.sample import sampled


class Market(NamedTuple):
    """What the caller gave beside the quotes. Its files are read once."""

    paid: Paid | None
    from_file: bool
    curves: Curves | None
    flags: str

    @classmethod
    def of(cls, given: Options) -> "Market":
        none = isinstance(given.dividends, str) and given.dividends == "none"
        flags = {
            "spot": given.spot,
            "rate": given.rate if given.rates is None else True,
            "dividend_yield": given.dividend_yield,
            "exercise": any(given.styles) or None,
            "no_dividends": none or None,
        }
        named = " ".join(name for name, value in flags.items() if value is not None)
        return cls(given_dividends(given), not given.cash_dividend, given_rates(given), named)

    def added_to(self, quotes: pl.DataFrame) -> pl.DataFrame:
        quotes = quotes if self.curves is None else with_rates(quotes, self.curves)
        return quotes if self.paid is None else with_dividends(quotes, self.paid, self.from_file)

    def marked(self, quotes: pl.DataFrame) -> pl.DataFrame:
        mark = pl.lit(self.flags, pl.Enum([self.flags])).alias(FLAGS)
        return quotes.with_columns(mark) if self.flags else quotes


def _chosen(reader: Reader, given: Options) -> tuple[Reading, Examination, Notes]:
    """A large input's reading is decided on a sample, and then applied and examined once."""
    with held():
        whole, sample = sampled(reader.layout(given))
    reader = Reader([whole], reader.name)
    if sample:
        with contextlib.suppress(ChainError):  # then all the rows have their say
            chosen, notes = decide(Reader([sample], reader.name), given)
            found = chosen.reading.options
            settled = found.decided._replace(pattern=None, marks=None, in_coin=None, price=None)
            reading = reader.read(
                replace(
                    found,
                    date_order=found.date_order if notes else given.date_order,
                    decided=settled,
                )
            )
            examined = examine(reading.quotes, reading.own_vols)
            if set(examined.failures) <= set(chosen.failures):
                return reading, examined, notes
    chosen, notes = decide(reader, given)
    return chosen.reading, chosen.found, notes


def read_and_group(source: Any, given: Options) -> tuple[pl.DataFrame, Groups]:
    market = Market.of(given)
    reading, examined, notes = _chosen(Reader.of(source, given), given)
    release(reading.notes + notes)
    examined.warn(reading.price)
    quotes, unit = market.added_to(reading.quotes), examined.seen.vols[2]
    quotes = quotes.with_columns(file_iv=reading.own_vols * unit) if unit else quotes
    return market.marked(quotes), examined.groups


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
        `dividends` and `rates` may be tables too, and `exercise` a dict by root.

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
    return read_and_group(source, Options(**options))[0]
