"""Which price to invert, and in what currency it is."""

import polars as pl

from ._messages import ChainError, note
from ._options import Options

_BID, _ASK = pl.col("bid"), pl.col("ask")
MID = pl.when(_BID <= _ASK).then((_BID + _ASK) / 2)  # null unless both sides are quoted
_LEVEL = pl.coalesce("forward", "underlying_price", "spot")


def choose_price(table: pl.DataFrame, wanted: str | None) -> pl.DataFrame:
    """Add `price`. A bid, ask or last of zero is no quote; a mark of zero is a price."""
    table = table.with_columns(
        pl.when(pl.col(n) > 0).then(pl.col(n)).alias(n) for n in ("bid", "ask", "last")
    )
    plain = pl.col("price")
    sided = table["bid"].is_not_null().any() or table["ask"].is_not_null().any()
    found = table.select(mark="mark", mid=MID if sided else pl.col("mid"), last="last", price=plain)
    usable = [name for name in found.columns if found[name].is_not_null().any()]
    if wanted and wanted not in usable:
        instead = " or ".join(f"--price {name}" for name in usable if name != "price")
        raise ChainError(
            f"--price {wanted}: the file has no such prices. "
            f"Use {instead or 'no --price'}, or name the column with --column {wanted}=HEADER"
        )
    if not usable:
        raise ChainError("no row has a price: name its column with --column price=HEADER")
    name = wanted or usable[0]
    said = "one price in the file" if name == "price" else name
    note(f"the price is the {said} (--price changes that)")
    if name == "mid" and (traded := (found["mid"].is_null() & found["last"].is_not_null()).sum()):
        note(f"{traded:,} option(s) have no two-sided quote but a last price: see --price last")
    if crossed := (table["bid"] > table["ask"]).sum():
        note(f"{crossed:,} option(s) have a bid above the ask, and so no mid")
    return table.with_columns(price=found[name])


def in_coin(table: pl.DataFrame, options: Options, labelled: bool) -> bool:
    """Whether prices are fractions of the underlying, as on crypto exchanges."""
    if options.price_unit or labelled:
        return options.price_unit != "cash"
    if not table.select(
        (pl.col("price") < 0.02 * pl.col("strike")).all() & (pl.col("strike").median() > 50)
    ).item():
        return False
    sign = pl.when(pl.col("kind") == "call").then(1).otherwise(-1)
    depth = sign * (1 - pl.col("strike") / _LEVEL)
    deep = table.filter(depth > 0.03, pl.col("price") > 0).select(pl.col("price") / depth)
    crypto = table["crypto"].any()
    if deep.height >= 3 and crypto and deep.to_series().is_between(0.8, 30).mean() > 0.8:  # type: ignore[operator]
        return True  # in cash, every one of them would be far under its intrinsic value
    small = table.select((pl.when(pl.col("kind") == "call").then("price")).max() < 1).item()
    if small is not False and (
        crypto or (deep.height and table.select(_LEVEL.median() > 50).item())
    ):
        raise ChainError(
            "the prices are so small that they may be in coin, as fractions of the underlying: "
            "say which with --price-unit coin or --price-unit cash"
        )
    return False


def to_cash(table: pl.DataFrame) -> pl.DataFrame:
    """A price in coin times the forward is the undiscounted price in cash."""
    if table.select(_LEVEL.is_null().all()).item():
        raise ChainError("prices in coin need the underlying's price: give --forward")
    note(
        "prices are in coin: multiplied by the forward, and not discounted "
        "(--price-unit changes that)"
    )
    return table.with_columns(
        pl.col("bid", "ask", "price") * _LEVEL, forward=_LEVEL, discount=pl.lit(1.0)
    )
