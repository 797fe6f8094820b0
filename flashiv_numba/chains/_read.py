"""Read any option-chain file into a tidy data frame."""

from typing import Any

import polars as pl

from . import _cells, _prices
from ._clock import timing
from ._layout import find_layout
from ._messages import ChainError, Problems, note
from ._numbers import parse_numbers
from ._options import Options
from ._sheets import sheets
from ._source import load
from ._symbols import KINDS, kind_of
from ._synonyms import PRICES
from ._titles import date_in_name, title_facts

_LEVELS = ("spot", "forward", "rate", "dividend_yield", "discount")
_OPTIONAL = (*PRICES, *_LEVELS, "strike", "underlying_price", "underlying_bid", "underlying_ask")
NO_FORWARD = (
    "there is no forward, and no calls and puts at shared strikes to imply one: "
    "give --forward, or --spot and --rate"
)


def _kinds(table: pl.DataFrame, facts: dict[str, str], options: Options) -> pl.Expr:
    given = options.kind and kind_of(str(options.kind))
    if "kind" in table.columns and table["kind"].is_not_null().any():
        if given and (table["kind"] != given).any():
            raise ChainError(f"--kind {given} contradicts the file, which says each option's kind")
        return pl.col("kind").fill_null(pl.lit(given, KINDS))
    if given:
        return pl.lit(given)
    if "section_kind" in table.columns or "kind" in facts:
        note("calls and puts are told apart by the lines above them (--kind changes that)")
        above = (
            pl.col("section_kind") if "section_kind" in table.columns else pl.lit(None, pl.String)
        )
        return above.fill_null(pl.lit(facts.get("kind"), pl.String))
    raise ChainError(
        "nothing says which are calls and which are puts: give --kind, or --column kind=HEADER"
    )


def _levels(
    table: pl.DataFrame, facts: dict[str, str], options: Options, mark: str
) -> pl.DataFrame:
    """Settle spot, forward and the rates. A flag overrides the file."""
    price, quoted = (
        pl.col("underlying_price"),
        (pl.col("underlying_bid") + pl.col("underlying_ask")) / 2,
    )
    if (
        table["crypto"].any()
        and table["spot"].is_not_null().any()
        and table["underlying_price"].is_not_null().any()
    ):
        note("beside an index price, the underlying price is each expiry's forward")
        table = table.with_columns(pl.col("forward").fill_null(price))
    table = table.with_columns(spot=pl.coalesce("spot", price, quoted))
    if options.spot is None and "spot" in facts and table["spot"].is_null().all():
        spot = parse_numbers(pl.Series([facts["spot"]]), mark)[0][0]
        if spot:
            note(f"the spot is {spot:.10g}, from a title line (--spot changes that)")
            table = table.with_columns(spot=pl.lit(spot))
    given = {name: getattr(options, name, None) for name in _LEVELS}
    table = table.with_columns(pl.lit(float(v)).alias(n) for n, v in given.items() if v is not None)
    if options.rate is not None:
        table = table.with_columns(discount=pl.lit(None, pl.Float64))
    return table.with_columns(
        pl.when(pl.col(n) > 0).then(pl.col(n)).alias(n) for n in ("spot", "forward")
    )


def _check_rates(table: pl.DataFrame, options: Options) -> None:
    for name in _cells.RATES:
        if (
            getattr(options, name) is None
            and (large := table[name].filter(table[name].abs() > 0.3)).len()
        ):
            flag = name.replace("_", "-")
            raise ChainError(
                f"the {name} column holds {large[0]:g}, which may be in percent: "
                f"give --{flag} as a decimal, or put % in its header"
            )


def _can_have_forward(table: pl.DataFrame) -> bool:
    given = {name for name in _LEVELS if table[name].is_not_null().any()}
    paired = "kind" in table.columns and table["kind"].drop_nulls().n_unique() == 2
    return (
        paired or "forward" in given or given >= {"spot", "rate"} or given >= {"spot", "discount"}
    )


def read(source: Any, **options: Any) -> pl.DataFrame:
    """Read an option chain as an exchange, a vendor or a spreadsheet saved it.

    Parameters
    ----------
    source : path, file object or "-"
        CSV, TSV, xlsx or Parquet, gzipped or not. "-" is standard input.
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
        If something is missing or ambiguous. The message names the flag that settles it.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Symbol;Bid;Ask\\nXY260320C00100000;4,1;4,3"), date="2026-01-06").select(
    ...     "root", "strike", "kind", "years").row(0)
    ('XY', 100.0, 'call', 0.2)
    """
    given = Options(**options)
    layout = find_layout(sheets(load(source), given.encoding), given.sheet, given.columns)
    table, mark = _cells.options(layout, given.decimal)
    facts = title_facts(layout.titles) | ({"name": name} if (name := date_in_name(source)) else {})
    units = {field: c.unit for side in layout.sides.values() for field, c in side.items()}
    absent = dict.fromkeys(_OPTIONAL, pl.Float64) | {
        "root": pl.String,
        "underlying": pl.String,
        "crypto": pl.Boolean,
    }
    table = table.with_columns(
        pl.lit(None, kind).alias(n) for n, kind in absent.items() if n not in table.columns
    )
    table = _levels(table, facts, given, mark)

    problems = Problems()
    if table["strike"].is_null().all():
        problems.append(
            "there is no strike, and no symbol to take it from: use --column strike=HEADER"
        )
    with problems.collect():
        table = table.with_columns(kind=_kinds(table, facts, given))
    with problems.collect():
        table = table.with_columns(timing(table, facts, given, units, mark))
    with problems.collect():
        _check_rates(table, given)
    with problems.collect():
        table = _prices.choose_price(table, given.price)
    if not problems:
        with problems.collect():
            if _prices.in_coin(table, given, any(units.get(field) == "coin" for field in PRICES)):
                table = _prices.to_cash(table)
    if problems and not _can_have_forward(table):
        problems.append(NO_FORWARD)  # alone, it is for `imply_forwards` to say
    problems.stop()
    return table.select(
        pl.coalesce("root", "underlying").alias("root"),
        "expiry",
        "strike",
        pl.col("kind").cast(KINDS),
        "years",
        "price",
        "bid",
        "ask",
        *_LEVELS,
        "underlying",
        "quote_time",
        "maturity",
        *(["symbol"] if "symbol" in table.columns else []),
        "line",
    )
