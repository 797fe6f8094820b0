"""The style of exercise, as far as a flag, a column or a venue shows it."""

import polars as pl

from ..._columns import STYLES
from ..._market.style import note_style
from ..._market.venues import bare, venue_of
from ..._messages import note
from ..options import Options

OCC = r"^(?:O:|[.-])?[A-Z][A-Z0-9./]* *\d{6}[CP]\d+(?:\.\d+)?$"


def by_root(
    table: pl.DataFrame, values: dict[str, str], kind: pl.DataType, name: str = "root"
) -> pl.Series:
    return table[name].replace_strict(values, default=None, return_dtype=kind)


def styles(table: pl.DataFrame, options: Options) -> pl.Series:
    """The column `exercise`, which is null where the quotes must decide."""
    plain, named = options.styles
    found = pl.repeat(plain, table.height, dtype=STYLES, eager=True)
    for name in ("underlying", "root") if named else ():
        own = {
            root: named[bare(root)]
            for root in table[name].unique().drop_nulls()
            if bare(root) in named
        }
        chosen = by_root(table, own, STYLES, name) if own else found
        found = chosen.fill_null(found)
    if named:
        present = {
            bare(root)
            for name in ("underlying", "root")
            for root in table[name].unique().drop_nulls()
        }
        if absent := sorted(set(named) - present):
            note(
                f"--exercise names {', '.join(absent[:4])}, which the quotes do not have",
                urgent=True,
            )
    if not found.has_nulls():
        return found.alias("exercise")
    venues = {root: venue.style for root in table["root"].unique() if (venue := venue_of(root))}
    sources = {"as the file says": table.get_column("style", default=None)}
    if "kind_style" in table.columns:  # India's words do not overrule an American symbol
        foreign = (
            table["symbol"].str.contains(OCC).fill_null(False)
            if "symbol" in table.columns
            else False
        )
        sources["as its kinds say"] = table.select(
            pl.when(~pl.lit(foreign)).then("kind_style")
        ).to_series()
    if venues:
        sources["as is the rule for that root"] = by_root(table, venues, STYLES)
    if table["crypto"].any():
        sources["as a coin"] = table.select(
            pl.when("crypto").then(pl.lit("european", STYLES))
        ).to_series()
    for why, column in sources.items():
        if column is not None and found.has_nulls():
            for style in STYLES.categories:
                note_style(table["root"].filter(found.is_null() & (column == style)), style, why)
            found = found.fill_null(column)
    return found.alias("exercise")
