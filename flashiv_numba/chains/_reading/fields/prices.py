"""Which price to invert, and in what currency it is."""

import polars as pl

from ..._columns import KINDS
from ..._groups import grouped
from ..._messages import ChainError, either, note
from ..options import Options

_BID, _ASK = pl.col("bid"), pl.col("ask")
MID = pl.when(_BID <= _ASK).then((_BID + _ASK) / 2)  # null unless both sides are quoted
_LEVEL = pl.coalesce("forward", "underlying_price", "spot")


def choose_price(
    table: pl.DataFrame, wanted: str | None, decided: str | None
) -> tuple[pl.DataFrame, str]:
    """Add `price`, and name its source. A zero is no quote, unless it is a mark."""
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
    if not usable and not decided:
        raise ChainError("no row has a price: name its column with --column price=HEADER")
    name = wanted or decided or usable[0]
    said = "one price in the file" if name == "price" else name
    note(f"the price is the {said} (--price changes that)")
    if name == "mid" and (traded := (found["mid"].is_null() & found["last"].is_not_null()).sum()):
        note(f"{traded:,} option(s) have no two-sided quote but a last price: see --price last")
    if crossed := (table["bid"] > table["ask"]).sum():
        note(f"{crossed:,} option(s) have a bid above the ask, and so no mid")
    return table.with_columns(price=found[name]), name


def in_coin(table: pl.DataFrame, options: Options, labelled: bool) -> bool:
    """Whether prices are fractions of the underlying, as on crypto exchanges."""
    if options.decided.in_coin is not None and not options.price_unit:
        return options.decided.in_coin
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
        raise either(
            "the prices are so small that they may be in coin, as fractions of the underlying: "
            "say which with --price-unit coin or --price-unit cash",
            "price_unit",
            ("coin", "cash"),
        )
    return False


def _forwards_in_coin(table: pl.DataFrame) -> pl.Series:
    """In coin, parity is C - P = 1 - K/F, so each pair near the money gives the forward."""
    groups = grouped(table.with_columns(pl.col("kind").cast(KINDS)))
    group, pairs = pl.Series(groups.number), groups.pairs
    gap = pl.col("call") - pl.col("put")
    found = pairs.group_by("group").agg(
        forward=(pl.col("strike") / (1 - gap)).bottom_k_by(gap.abs(), 7).median()
    )
    found = found.filter(pl.col("forward").is_between(0, float("inf"), closed="none"))
    return group.replace_strict(
        found["group"], found["forward"], default=None, return_dtype=pl.Float64
    )


def to_cash(table: pl.DataFrame, units: dict[str, str], trust_underlying: bool) -> pl.DataFrame:
    """A price in coin times the forward is the undiscounted price in cash."""
    forward = pl.col("forward")
    if trust_underlying:
        table = table.with_columns(forward.fill_null(pl.col("underlying_price")))
    if table["forward"].has_nulls():
        implied = _forwards_in_coin(table)
        table = table.with_columns(from_parity=forward.is_null() & implied.is_not_null())
        table = table.with_columns(forward.fill_null(implied))
        if (table["forward"].is_null() & table["spot"].is_not_null()).any():
            note(
                "where there are no pairs, the spot stands for the forward (--forward changes that)"
            )
            table = table.with_columns(forward.fill_null(pl.col("spot")))
    if table["forward"].is_null().all():
        raise ChainError("prices in coin need the underlying's price: give --forward")
    note(
        "prices are in coin: multiplied by the forward, and not discounted "
        "(--price-unit changes that)"
    )
    quoted = [
        name for name in ("bid", "ask") if units.get(name) != "cash" or units["price"] == "cash"
    ]
    return table.with_columns(pl.col("price", *quoted) * forward, discount=pl.lit(1.0), crypto=True)
