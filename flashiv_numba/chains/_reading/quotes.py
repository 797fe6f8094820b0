"""One reading of an input under given options, as a tidy data frame."""

from typing import Any, NamedTuple

import polars as pl

from .._messages import ChainError, Notes, Problems, held, note, release
from . import prices
from .cells import option_rows
from .clock import timing
from .dividends import schedule_text
from .layout import NO_COLUMN, Layout, find_layout
from .numbers import parse_numbers
from .options import Options
from .sheets import sheets
from .side import RATES
from .styles import styles
from .symbols import KINDS, kind_of
from .synonyms import PRICES
from .titles import date_in_name, title_facts

_LEVELS = ("spot", "forward", "rate", "dividend_yield", "discount")
_OPTIONAL = (
    *PRICES,
    *_LEVELS,
    "strike",
    "underlying_price",
    "underlying_bid",
    "underlying_ask",
    "iv",
)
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
    levels = "spot", "forward", "discount", "underlying_price", "underlying_bid", "underlying_ask"
    table = table.with_columns(pl.when(pl.col(n) > 0).then(pl.col(n)).alias(n) for n in levels)
    price, quoted = (
        pl.col("underlying_price"),
        (pl.col("underlying_bid") + pl.col("underlying_ask")) / 2,
    )
    if (
        table["crypto"].any()
        and options.columns.get("forward") != NO_COLUMN
        and table["spot"].is_not_null().any()
        and table["underlying_price"].is_not_null().any()
    ):
        note("beside an index price, the underlying price is each expiry's forward")
        table = table.with_columns(pl.col("forward").fill_null(price))
    table = table.with_columns(spot=pl.coalesce("spot", price, quoted))
    if options.columns.get("spot") == NO_COLUMN:
        table = table.with_columns(spot=pl.lit(None, pl.Float64))
    elif options.spot is None and "spot" in facts and table["spot"].is_null().all():
        spot = parse_numbers(pl.Series([facts["spot"]]), mark)[0][0]
        if spot and spot > 0:
            note(f"the spot is {spot:.10g}, from a title line (--spot changes that)")
            table = table.with_columns(spot=pl.lit(spot))
    given = {name: getattr(options, name, None) for name in _LEVELS}
    table = table.with_columns(pl.lit(float(v)).alias(n) for n, v in given.items() if v is not None)
    if options.rate is not None:
        table = table.with_columns(discount=pl.lit(None, pl.Float64))
    return table


def _check_rates(table: pl.DataFrame, options: Options) -> None:
    for name in RATES:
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


def _roots(table: pl.DataFrame) -> pl.Series:
    """A row whose symbol is unreadable takes the root of its expiry, if there is only one."""
    root = pl.col("root")
    if 0 < table["root"].null_count() < table.height:
        only = pl.when(root.drop_nulls().n_unique() == 1).then(root.drop_nulls().first())
        root = root.fill_null(only.over("underlying", "maturity"))
    return table.select(root.fill_null(pl.col("underlying"))).to_series()


def scaled(quotes: pl.DataFrame, strike: float | None, price: float | None) -> pl.DataFrame:
    factors = {"strike": strike} | dict.fromkeys(("price", "bid", "ask"), price)
    return quotes.with_columns(
        (pl.col(name) * factor).round_sig_figs(14) for name, factor in factors.items() if factor
    )


class Reading(NamedTuple):
    quotes: pl.DataFrame
    own_vols: pl.Series  # the file's
    price: str  # which was chosen
    layout: Layout
    notes: Notes


class Reader:
    """An input, loaded once. Its cells are parsed again only if other columns are named."""

    def __init__(self, source: Any, options: Options) -> None:
        self._sheets, self._name = sheets(source, options.encoding), date_in_name(source)
        self._columns: Any = None

    def read(self, options: Options) -> Reading:
        if options.columns != self._columns:
            with held() as notes:
                layout = find_layout(self._sheets, options.sheet, options.columns)
                self._cells = layout, *option_rows(layout, options.decimal), notes
            self._columns = options.columns
        layout, table, mark, notes = self._cells
        with held() as all_notes:
            release(notes)
            table, price = _settled(layout, table, mark, self._name, options)
            table = table.with_columns(root=_roots(table))
            quotes = table.select(
                "root",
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
                *styles(table, options),
                *schedule_text(table, options),
                *(["from_parity"] if "from_parity" in table.columns else []),
            )
        return Reading(quotes, table["iv"], price, layout, all_notes)


def _settled(
    layout: Layout, table: pl.DataFrame, mark: str, name: str | None, given: Options
) -> tuple[pl.DataFrame, str]:
    """The table with its levels, kinds, times and price, and the name of that price."""
    in_blocks = "section_expiry" in table.columns and table["section_expiry"][0] is None
    facts = title_facts(layout.titles, in_blocks) | ({"name": name} if name else {})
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

    problems, price = Problems(), ""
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
        table, price = prices.choose_price(table, given.price)
    if not problems:
        table = scaled(table, given.strike_scale, given.price_scale)
        units["price"] = units.get(price) or units.get("bid", "") * (price == "mid")
        labelled = units["price"] != "cash" and any(units.get(field) == "coin" for field in PRICES)
        with problems.collect():
            if prices.in_coin(table, given, labelled):
                table = prices.to_cash(table, units, given.columns.get("forward") != NO_COLUMN)
    if problems and not _can_have_forward(table):
        problems.append(NO_FORWARD)  # alone, it is for `imply_forwards` to say
    problems.stop()
    return table, price
