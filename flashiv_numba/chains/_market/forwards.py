"""A forward and a discount for each underlying, root, quote time and expiry."""

from typing import Any

import numpy as np
import polars as pl

from .._columns import DIVIDENDS, FLAGS, NO_FORWARD, STYLES, flags_of
from .._groups import Groups, grouped, numbered
from .._messages import ChainError, note
from . import european, parity, refining, settling, stocks, style
from .venues import families

Array = Any
_SOURCES = (
    "given",
    "parity",
    "parity, less early exercise",
    "spot and rate",
    "implied carry",
    "other expiries",
)
GIVEN, PARITY, BENT_PARITY, CARRIED, IMPLIED, BORROWED = range(len(_SOURCES))
_ADDED = (
    "exercise",
    DIVIDENDS,
    "file_iv",
    FLAGS,
)  # these go last, so that the rest keep their places
_YEARS, _FORWARD = pl.col("years"), pl.col("forward")


def _european(quotes: pl.DataFrame, fitted: pl.DataFrame) -> pl.DataFrame:
    """Forward, discount and source. Both frames have the same rows, and `discount` has the rate."""
    given, implied = pl.col("discount"), pl.lit(fitted["forward"])
    carried = pl.col("spot") * (-pl.col("dividend_yield").fill_null(0.0) * _YEARS).exp() / given
    in_coin = pl.col("from_parity") if "from_parity" in quotes.columns else pl.lit(False)
    source = (
        pl.when(_FORWARD.is_not_null())
        .then(in_coin.cast(pl.Int32) * PARITY)
        .when(implied.is_not_null())
        .then(PARITY + pl.lit(fitted["bent"]).cast(pl.Int32))
        .when(carried.is_not_null())
        .then(CARRIED)
    )
    return quotes.with_columns(
        forward=pl.coalesce(_FORWARD, implied, carried),
        discount=given.fill_null(fitted["discount"]),
        forward_source=source,
    )


def _american(
    found: stocks.Stocks, flags: set[str], memory: refining.Memory | None
) -> pl.DataFrame:
    """The columns that the American fit replaces, for its expiries."""
    table = found.table
    refined = refining.refine(found, flags, {} if memory is None else memory)
    settled = settling.settled(*refined, flags, memory is not None)
    paired = pl.Series(
        np.isfinite(found.pairs.strike).any(1) & np.isnan(found.given.dividend_yield)
    )
    source = (
        pl.when(table["forward"].is_not_null())
        .then(GIVEN)
        .when("borrowed")
        .then(BORROWED)
        .when(paired)
        .then(IMPLIED)
        .when(_FORWARD.is_not_null())
        .then(CARRIED)
    )
    discount = (-pl.col("rate") * table["years"]).exp()
    return settled.select(pl.exclude("borrowed"), discount=discount, forward_source=source)


def _account_for(
    result: pl.DataFrame, senseless: int, assumed_no_yield: bool, strict: bool
) -> None:
    live = result.select("forward", "discount", "spot").filter(result["years"] > 0)
    doubt = (
        f"put-call parity gives no sensible forward for {senseless:,} expiry(ies): "
        "are the strikes and the prices in the same unit?"
    )
    if senseless:
        note(doubt, urgent=True)
    if strict and live.height and live["forward"].is_null().all():
        if senseless:
            raise ChainError(f"{doubt} If so, give --forward, or --spot and --rate")
        has_spot = live["spot"].is_not_null().any()
        raise ChainError(
            NO_FORWARD.replace("--spot and --rate", "--rate to go with the spot")
            if has_spot
            else NO_FORWARD
        )
    if lacking := live["forward"].null_count():
        note(f"{lacking:,} option(s) have no forward: --spot and --rate would give them one")
    if (live["forward"].is_not_null() & live["discount"].is_null()).any():
        note("with no rate and no pairs, a given forward is not discounted (--rate changes that)")
    if assumed_no_yield:
        note(
            "forwards from the spot assume no dividend (--dividend-yield changes that)", urgent=True
        )


def _prepared(quotes: pl.DataFrame) -> pl.DataFrame:
    stated = pl.col("exercise") if "exercise" in quotes.columns else pl.lit(None)
    discount = pl.col("discount").fill_null((-pl.col("rate") * _YEARS).exp())
    return quotes.with_columns(discount, exercise=stated.cast(STYLES))


def _settle(
    quotes: pl.DataFrame, groups: Groups, memory: refining.Memory | None
) -> tuple[pl.DataFrame, int]:
    """The quotes with their market, and how many expiries had a parity that made no sense."""
    flags, group = flags_of(quotes), groups.number
    expiries = quotes[groups.first].with_columns(groups.expiries["clock"])
    expiries = expiries.with_columns(families(expiries))
    near = parity.near_the_money(groups.pairs, expiries.height)
    fitted = european.from_parity(expiries, near)
    market = numbered(expiries.select("underlying", "root", "clock")).to_numpy()
    free = fitted.select(forward="free_forward", discount="free_discount", bent="bent")
    early, bent, found = style.decide(
        quotes, group, expiries, _european(expiries, free), fitted, near, market
    )

    family = numbered(expiries.select("family", "clock", early=pl.Series(early))).to_numpy()
    corrected = pl.when(pl.Series(bent) & (pl.col("bent") > 0))
    fitted = fitted.with_columns(
        *(corrected.then(f"bent_{n}").otherwise(n).alias(n) for n in ("forward", "discount")),
        bent=corrected.then(1).otherwise(0),
    ).with_columns(pl.when(pl.Series(~early & ~bent)).then("free_discount"))
    fitted = european.on_one_curve(expiries, fitted, family, flags)
    result = _european(quotes, fitted.select("forward", "discount", "bent")[group])
    styles = pl.Series(STYLES.categories, dtype=STYLES).gather(early.astype(int))
    result = result.with_columns(exercise=styles.gather(group))
    if (live := early & (expiries["years"].to_numpy() > 0)).any():
        assert found is not None
        own = _american(found, flags, memory)
        if DIVIDENDS in own.columns:
            known = result.get_column(DIVIDENDS, default=pl.Series([], dtype=pl.String))
            texts = pl.concat([own[DIVIDENDS], known.unique().cast(pl.String)]).drop_nulls()
            kind = pl.Enum(texts.unique().sort())
            before = pl.col(DIVIDENDS).cast(pl.String) if len(known) else pl.lit(None)
            own, result = (
                own.cast({DIVIDENDS: kind}),
                result.with_columns(before.cast(kind).alias(DIVIDENDS)),
            )
        rows, is_live = own[np.maximum(live.cumsum() - 1, 0)[group]], pl.Series(live[group])
        result = result.with_columns(
            pl.when(is_live).then(c).otherwise(c.name).alias(c.name) for c in rows
        )
    if lone := (fitted["lone"].to_numpy() & ~early).sum():
        note(
            f"{lone:,} expiry(ies) have one pair only, so their discount is taken as 1 (--rate "
            "changes that)"
        )
    return result, int((fitted["senseless"].to_numpy() & ~early).sum())


def imply(quotes: pl.DataFrame, groups: Groups | None = None, memory: Any = None) -> pl.DataFrame:
    """`imply_forwards`, with the groups if they are known. A history hands on its `memory`."""
    quotes, groups = _prepared(quotes), groups or grouped(quotes)
    if groups.widened:
        note(
            f"calls and puts were paired within the same {groups.widened}, since their times differ"
        )
    with np.errstate(all="ignore"):
        result, senseless = _settle(quotes, groups, memory)
    source = pl.col("forward_source")
    plain = result.select((source == CARRIED) & (_YEARS > 0) & quotes["dividend_yield"].is_null())
    _account_for(
        result,
        senseless,
        plain.to_series().any() and DIVIDENDS not in quotes.columns,
        memory is None,
    )
    added = [name for name in _ADDED if name in result.columns]
    return result.with_columns(
        pl.when(_FORWARD.is_not_null()).then(pl.col("discount").fill_null(1.0)).alias("discount"),
        forward_source=pl.lit(pl.Series(_SOURCES, dtype=pl.Enum(_SOURCES))).gather(source),
    ).select(pl.exclude(*added, "from_parity"), *added)


def imply_forwards(quotes: pl.DataFrame) -> pl.DataFrame:
    """Fill in `forward` and `discount`, and say where each came from in `forward_source`.

    A forward that is given stands. Otherwise it is fitted to put-call parity near the money, and
    failing that it comes from the spot and the rate. A discount or a rate that is given stands too.
    This step also settles `exercise` where `read` left it open. For American options it fits the
    `spot`, the `rate`, the `dividend_yield` and any cash dividends too, so that calls and puts
    agree on the volatility.

    Parameters
    ----------
    quotes : polars.DataFrame
        What `read` returns, or some of its rows.

    Raises
    ------
    ChainError
        If no live option can have a forward.
    """
    return imply(quotes)
