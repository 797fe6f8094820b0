"""Whether the quotes themselves show early exercise. Without evidence, a root is European."""

from typing import Any

import numpy as np
import polars as pl

from ._groups import numbered
from ._messages import note
from ._reading import dividends
from ._reading.styles import note_style

Array = Any


def _bends(expiries: pl.DataFrame, root: Array) -> Array:
    """For each expiry, whether its root's parity is bent or too steep, beyond chance.

    In real European chains these scores scatter about twice as widely as their standard errors.
    """

    def beyond_chance(name: str) -> pl.Expr:
        scores = pl.col(name).filter(pl.col("years") >= pl.col("years").median())
        return scores.median() / (2.5 + 4 / scores.count())

    bend = pl.col("bend")
    table = expiries.select("years", "bend", "steep", root=pl.Series(root))
    table = table.filter(pl.any_horizontal(pl.col("bend", "steep").is_finite()))
    found = table.group_by("root").agg(
        bent=(beyond_chance("bend").abs() > 1)
        | ((bend.abs() > 7).sum() >= (bend.count() / 3).clip(2)),
        # Just after an ex-date, one expiry alone may be far too steep.
        steep=(beyond_chance("steep") > 1) | (pl.col("steep").max() > 8),
    )
    flags = np.zeros(root.max() + 1, bool)
    flags[found["root"].to_numpy()] = (found["bent"] | found["steep"]).fill_null(False).to_numpy()
    return flags[root]


def _pinned(
    quotes: pl.DataFrame, group: Array, expiries: pl.DataFrame, level: Array, root: Array
) -> Array:
    """For each root, whether deep options sit at their exercise value, where European ones sink."""
    forward, discount = (expiries[name].to_numpy() for name in ("forward", "discount"))
    level = np.where(expiries["years"].to_numpy() > 0, level, np.nan)[group]
    strike, price = quotes["strike"].to_numpy(), quotes["price"].to_numpy()
    rows = np.flatnonzero(price < 1.002 * np.abs(level - strike))
    sign = np.where((quotes["kind"].gather(rows) == "call").fill_null(False).to_numpy(), 1.0, -1.0)
    group, strike = group[rows], strike[rows]
    payoff = sign * (level[rows] - strike)
    gain = payoff - discount[group] * sign * (forward[group] - strike)
    clear, over = (payoff > 0) & (gain > 3e-4 * strike), price[rows] - payoff
    held, sunk = (
        np.bincount(group[clear & test], minlength=len(root))
        for test in (np.abs(over) < 0.15 * gain, over < -0.5 * gain)
    )
    shown = (held >= 3) & (held > 4 * sunk)
    count, total, against = (
        np.bincount(root, values) for values in (shown, held * shown, sunk >= 2)
    )
    return (count > against) & (total >= 8)


def decide(
    quotes: pl.DataFrame, group: Array, expiries: pl.DataFrame, market: Array
) -> tuple[Array, Array]:
    """For each expiry: whether it is American, and whether that may be on a future.

    `expiries` has the European fit, and an `exercise` that is null where it is still open.
    """
    root = numbered(expiries.select("underlying", "root")).to_numpy()
    american = (expiries["exercise"] == "american").fill_null(False).to_numpy()
    bent, undecided = _bends(expiries, root), expiries["exercise"].is_null().to_numpy()
    pinned = np.zeros(len(root), bool)
    if (undecided & ~bent).any():
        today = (pl.col("forward") * pl.col("discount")).fill_nan(None)
        nearest = expiries.with_columns(market=market).select(
            pl.when((pl.col("years") > 0) & today.is_not_null())
            .then(pl.col("years"))
            .alias("years"),
            "market",
            "spot",
            today=today,
        )
        first = nearest.sort("years", nulls_last=True).unique("market", keep="first").sort("market")
        spot = first.select(
            pl.when(pl.col("years") < 0.1)
            .then("today")
            .otherwise(pl.col("spot").fill_null(pl.col("today")))
        )
        for level in spot.to_series().to_numpy()[market], expiries["forward"].to_numpy():
            pinned |= _pinned(quotes, group, expiries, level, root)[root]
    for rows, style, why in (
        (bent, "american", "since early exercise bends put-call parity"),
        (~bent & pinned, "american", "since deep options sit at their exercise value"),
        (~bent & ~pinned, "european", "since nothing shows early exercise"),
    ):
        note_style(expiries["root"].filter(rows & undecided), style, why)
    paying = dividends.COLUMN in quotes.columns
    american = american | (undecided & (bent | pinned))
    if paying and not american.all():
        note("--cash-dividend is not used for European options, whose forward includes it")
    return american, ~(bent | paying)
