"""Split a solved chain into markets, one underlying at one time, and fit each."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ... import surface
from .._market.venues import families, venue_of
from .._messages import ChainError, note, printable, warn

_TIME, _YEARS = pl.col("quote_time"), pl.col("years")
_BEFORE_THE_CLOSE = 6.5 / 24 / 365  # the opening, in years
_NEEDED = "root", "strike", "kind", "years", "forward", "discount", "iv", "iv_bid", "iv_ask"


class Market(NamedTuple):
    underlying: str | None
    quote_time: dt.datetime | None
    rows: pl.DataFrame  # with each one's `place` in the chain, and the years to its `settlement`

    @property
    def title(self) -> str:
        time = f"{self.quote_time:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if self.quote_time else ""
        return printable(", ".join(filter(None, [self.underlying, time])))[:80]


def _snapshots(day: pl.DataFrame) -> list[pl.DataFrame]:
    """Each row may have its own time. A new snapshot shows in contracts that come again."""
    if day["quote_time"].n_unique() > 1:
        contract = "root", "expiry", "strike", "kind"
        quotes = day.select(*contract, _TIME).n_unique()
        for span in "1d", "1h", "5m", "1m", "1us":
            if day.select(*contract, _TIME.dt.truncate(span)).n_unique() > 0.8 * quotes:
                return [
                    part
                    for _, part in day.sort(_TIME).group_by(
                        _TIME.dt.truncate(span), maintain_order=True
                    )
                ]
    return [day]


def _on_one_underlying(rows: pl.DataFrame, family: str | None) -> pl.DataFrame:
    """A root such as SPY7 delivers something else, so it is left out beside the plain one."""
    roots = rows["root"].unique().drop_nulls().to_list()
    odd = [root for root in roots if family and root[:-1] == family and root[-1].isdigit()]
    if odd and len(odd) < len(roots):
        note(f"the surface leaves out the adjusted root {printable(min(odd))}")
        rows = rows.filter(~pl.col("root").is_in(odd).fill_null(False))
    # In whole days, a morning expiry would fall on its day's afternoon one.
    opening = [
        root for root in roots if (venue := venue_of(root)) and venue.monthly_at_open == root
    ]
    early = pl.col("root").is_in(opening)
    shared = early & (~early).any().over(_YEARS) & (_YEARS > 2 * _BEFORE_THE_CLOSE)
    return rows.with_columns(
        settlement=_YEARS - _BEFORE_THE_CLOSE * shared.fill_null(False) if opening else _YEARS
    )


def markets(solved: pl.DataFrame) -> Iterator[Market]:
    """Of the live options, by day and name."""
    if lacking := [name for name in _NEEDED if name not in solved.columns]:
        raise ChainError(f"a surface takes what chains.solve returns; this lacks {lacking[0]!r}")
    optional: dict[str, Any] = {"quote_time": pl.Datetime("us"), "expiry": pl.Date}
    rows = solved.select(
        *_NEEDED,
        *(
            name if name in solved.columns else pl.lit(None, kind).alias(name)
            for name, kind in optional.items()
        ),
        families(solved),
    ).with_row_index("place")
    days = (
        rows.filter(_YEARS > 0)
        .with_columns(day=_TIME.dt.date())
        .sort("day", "family", maintain_order=True)
    )
    for (_, family), day in days.group_by("day", "family", maintain_order=True):
        for part in _snapshots(day):
            time: Any = part["quote_time"].max()
            yield Market(family, time, _on_one_underlying(part, family))


def quotes_of(market: Market) -> pl.DataFrame:
    """What is fitted: options out of the money, unless an expiry has only one kind."""
    vol, bid, ask = (pl.col(name) for name in ("iv", "iv_bid", "iv_ask"))
    outside = (pl.col("kind") == "call") == (pl.col("strike") >= pl.col("forward"))
    rows = market.rows.filter((vol > 0) | (ask > 0))
    rows = rows.filter(outside | (pl.col("kind").n_unique() == 1).over("root", "expiry"))
    # Where the chosen price is seldom inside the quotes, as after hours, the quotes are stale.
    within = rows.select(
        vol.is_between(bid * (1 - 1e-9), ask * (1 + 1e-9)).filter(bid > 0).mean()
    ).item()
    if rows["iv"].count() and (within is None or within < 0.5):
        rows = rows.with_columns(iv_bid=None, iv_ask=None).filter(vol > 0)
    stretch = (_YEARS / pl.col("settlement")).sqrt()
    return rows.with_columns(pl.col("iv", "iv_bid", "iv_ask").cast(pl.Float64) * stretch)


def fit(market: Market, **options: Any) -> surface.Surface:
    names = "iv", "forward", "strike", "settlement", "discount", "iv_bid", "iv_ask"
    vol, forward, strike, years, discount, bid, ask = (
        column.to_numpy() for column in quotes_of(market).select(names)
    )
    try:
        fitted = surface.fit(
            vol, forward, strike, years, discount, vol_bid=bid, vol_ask=ask, **options
        )
    except ValueError as error:
        raise ChainError(f"no surface for {market.title or 'this chain'}: {error}") from None
    if fitted.report.fallback:
        note(
            f"the surface of {market.title or 'this chain'} was made smoother, to be free of "
            "arbitrage",
            urgent=True,
        )
    return fitted


def fitted_markets(
    solved: pl.DataFrame, skipped: list[str]
) -> Iterator[tuple[Market, surface.Surface]]:
    """A market that has no surface is named in `skipped`."""
    for market in markets(solved):
        try:
            yield market, fit(market)
        except ChainError as error:
            # A stray row or two are no market.
            skipped.append(str(error)) if market.rows.height > 2 else note(str(error))


def vols_at(fitted: surface.Surface, rows: pl.DataFrame) -> Any:
    """At each row's own moneyness, on the clock of its settlement."""
    years, moneyness = rows["settlement"].to_numpy(), (rows["strike"] / rows["forward"]).to_numpy()
    return fitted.vol(moneyness * fitted.forward(years), years)


def with_fit(solved: pl.DataFrame) -> pl.DataFrame:
    """With the column `iv_fit`."""
    found, skipped = np.full(solved.height, np.nan), list[str]()
    for market, fitted in fitted_markets(solved, skipped):
        stretch = (market.rows["settlement"] / market.rows["years"]).sqrt().to_numpy()
        found[market.rows["place"].to_numpy()] = vols_at(fitted, market.rows) * stretch
    for text in skipped:
        warn(text)
    return solved.with_columns(pl.Series("iv_fit", found, nan_to_null=True))


def only_market(solved: pl.DataFrame) -> Market:
    found = list(markets(solved))
    if not found:
        raise ChainError("there is nothing to fit: every option has expired")
    if len(found) > 1:
        named = "underlying" if "underlying" in solved.columns else "root"
        several: dict[str, set[Any]] = {
            named: {m.underlying for m in found},
            "quote_time": {m.quote_time for m in found},
        }
        columns = " and ".join(name for name, values in several.items() if len(values) > 1)
        raise ChainError(
            f"a surface is of one underlying at one time, and there are {len(found):,}, such as "
            f"{found[0].title} and {found[-1].title}: filter by {columns}"
        )
    return found[0]


def fit_surface(
    solved: pl.DataFrame, *, smoothing: float = 1.0, start: surface.Surface | None = None
) -> surface.Surface:
    """The surface of one underlying at one time, from its options that are out of the money.

    Parameters
    ----------
    solved : polars.DataFrame
        What `solve` returns, or some of its rows.
    smoothing, start
        As in `surface.fit`.

    Raises
    ------
    ChainError
        If there are several underlyings or times. The message names what to filter by.
    """
    return fit(only_market(solved), smoothing=smoothing, start=start)
