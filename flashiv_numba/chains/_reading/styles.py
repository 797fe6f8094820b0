"""The style of exercise, as far as a flag, a column or a symbol shows it."""

import polars as pl

from .._messages import note, printable
from .options import Options
from .symbols import STYLES

# Cash-settled indexes, with their weekly roots, and coins. OEX is an index, but American.
_EUROPEAN = (
    r"(?i)^[\^$_.]?(?:SPX(?:W|Q|PM)?|GSPC|XSP|NANOS|NDXP?|NQX|XND|RUT[WQ]?|MRUT|VIXW?|DJXW?|XEO|MXEA|MXEF"
    r"|(?:BANK|FIN|MIDCP)?NIFTY\w*|SENSEX|BANKEX|O?DAX|OESX|SX5E|STOXX50E|O?SMI|UKX|FTSE|AEX|XJO"
    r"|NKY|N225|HSI|HHI|HSCEI|TXO|KOSPI2\d*|(?:BTC|ETH|SOL)[-_]?USD\w*|\d{6}\.(?:SH|SZ))$"
)
_AMERICAN = r"(?i)^[\^$_.]?OEX$"


def note_style(roots: pl.Series, style: str, why: str) -> None:
    """Say what was chosen for the rows that have these roots, if there are any rows."""
    if roots.is_empty():
        return
    named = roots.drop_nulls().unique(maintain_order=True)
    listed = ", ".join(printable(root)[:12] for root in named.head(4))
    whom = f" for {listed}{f' and {len(named) - 4:,} more' * (len(named) > 4)}" * bool(listed)
    note(f"exercise is {style}{whom}, {why} (--exercise changes that)")


def styles(table: pl.DataFrame, options: Options) -> list[pl.Series]:
    """The column `exercise`, which is null where the quotes must decide."""
    if options.exercise not in (None, "auto"):
        return [
            pl.repeat(options.exercise, table.height, dtype=STYLES, eager=True).alias("exercise")
        ]
    root, european = table["root"], pl.lit("european", STYLES)
    roots = root.unique().drop_nulls()
    named = {p: roots.filter(roots.str.contains(p)) for p in (_EUROPEAN, _AMERICAN)}
    sources = {"as the file says": table.get_column("style", default=None)}
    sources["as its kinds say"] = table.get_column("kind_style", default=None)
    if table["crypto"].any() or any(map(len, named.values())):
        by_symbol = pl.when(root.is_in(named[_AMERICAN].implode())).then(pl.lit("american", STYLES))
        known = root.is_in(named[_EUROPEAN].implode()) | table["crypto"]
        sources["as an index or a coin"] = pl.select(
            by_symbol.when(known).then(european)
        ).to_series()
    found = pl.repeat(None, table.height, dtype=STYLES, eager=True)
    for why, column in sources.items():
        if column is not None:
            for style in STYLES.categories:
                note_style(root.filter(found.is_null() & (column == style)), style, why)
            found = found.fill_null(column)
    return [found.alias("exercise")]
