"""Smiles by expiry, and the at-the-money term structure."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ._messages import ChainError, note, printable
from ._output import replacing

_MOST_SMILES = 7
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def image_format(path: Any) -> str:
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in _FORMATS:
        raise ChainError(f"cannot draw {path}: the name must end in .png, .svg, .pdf or .jpg")
    return ending


def _one_market(solved: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """The solved rows of the largest underlying at its last quote time, and a title for them."""
    rows = solved.filter(pl.col("status") == "OK").with_columns(pl.col("root").fill_null(""))
    if rows.is_empty():
        raise ChainError("there is nothing to plot: no option has a volatility")
    counts = rows["root"].value_counts().sort("count", "root", descending=True)["root"].to_list()
    # A weekly root is its parent's with a letter or two more.
    roots = sorted(
        r
        for r in counts
        if r == counts[0]
        or (
            min(len(r), len(counts[0])) > 2 and (r.startswith(counts[0]) or counts[0].startswith(r))
        )
    )
    shown = rows.filter(pl.col("root").is_in(roots))
    title = " and ".join(roots)
    if "quote_time" in rows.columns and (last := shown["quote_time"].max()) is not None:
        shown = shown.filter(pl.col("quote_time").dt.date() == pl.lit(last).dt.date())
        shown = shown.sort("quote_time").unique(["root", "expiry", "strike", "kind"], keep="last")
        title = f"{title}, {last:%Y-%m-%d %H:%M}".removesuffix(" 00:00").lstrip(", ")  # type: ignore[str-bytes-safe]
    if shown.height < rows.height:
        note(f"the plot shows {title or 'the largest root'} only")
    return shown, printable(title)[:80]


def _smiles(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """One frame an expiry, nearest first: out-of-the-money options, where there is a choice."""
    outside = (pl.col("kind") == "call") == (pl.col("strike") >= pl.col("forward"))
    key = (
        pl.col("expiry")
        .cast(pl.String)
        .fill_null(pl.format("{} days", (pl.col("years") * 365).round(1)))
    )
    rows = rows.with_columns(
        outside=outside, label=key, moneyness=100 * pl.col("strike") / pl.col("forward")
    )
    smiles = []
    for _, expiry in rows.group_by("label"):
        if expiry["kind"].n_unique() > 1 and expiry["outside"].any():
            expiry = expiry.filter("outside")
        root = expiry["root"].mode().sort()[0]
        smiles.append(expiry.filter(pl.col("root") == root).sort("moneyness"))
    return sorted(smiles, key=lambda smile: smile["years"][0])


def _at_the_money(smile: pl.DataFrame) -> list[float]:
    """Days, then the vol, its bid and its ask at the forward: NaN if the strikes miss it."""
    where = smile["moneyness"].to_numpy()
    vols = (
        np.interp(100, where, smile[n].to_numpy(), np.nan, np.nan)
        for n in ("iv", "iv_bid", "iv_ask")
    )
    return [365 * smile["years"][0], *(100 * float(vol) for vol in vols)]


def few_expiries(days: np.ndarray) -> list[int]:
    """A few expiries, spread evenly in log time, and not in their last days if there are others."""
    if len(days) <= _MOST_SMILES:
        return list(range(len(days)))
    first = days[min(int(np.searchsorted(days, 3)), len(days) - _MOST_SMILES)]
    wanted = np.geomspace(first, days[-1], _MOST_SMILES)
    return sorted({int(np.abs(np.log(days / target)).argmin()) for target in wanted})


@contextmanager
def canvas(path: Any, title: str, height: float) -> Iterator[Any]:
    """A figure to draw on, which is then styled, and saved if there is a path."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False, "text.usetex": False}):
        yield (figure := Figure(figsize=(11.5, height), layout="constrained"))
        for axes in figure.axes:
            if axes.get_label() != "<colorbar>":
                axes.grid(alpha=0.25)
                axes.spines[["top", "right"]].set_visible(False)
        figure.suptitle(title, fontweight="bold")
        if path is not None:
            ending = image_format(path)
            with replacing(path) as stream:
                figure.savefig(stream, format=ending, dpi=130)


def log_days(axis: Any, days: np.ndarray) -> None:
    """Make the axis logarithmic, if the days span enough."""
    from matplotlib import ticker

    if len(days) and days[-1] > 20 * days[0]:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_formatter(ticker.NullFormatter())


def plot(solved: pl.DataFrame, path: Any = None) -> Any:
    """Draw the smiles with their bid-ask bands, and the at-the-money term structure.

    Parameters
    ----------
    solved : polars.DataFrame
        What `solve` returns. Of several underlyings or days, the largest and last is drawn.
    path : path, optional
        Where to save it, as PNG, SVG, PDF or JPEG.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from matplotlib import colormaps

    rows, title = _one_market(solved)
    smiles = _smiles(rows)
    days, level, bid, ask = np.array([_at_the_money(smile) for smile in smiles]).T
    chosen = few_expiries(days)
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(chosen)))
    with canvas(path, title, 4.8) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(1.7, 1))
        for n, colour in zip(chosen, colours, strict=True):
            smile = smiles[n]
            # The far wings are a tick wide, and would set the scale.
            reach = min(
                4 * np.nan_to_num(level[n] / 100, nan=np.inf) * (days[n] / 365) ** 0.5, 0.55
            )
            near = smile.filter((pl.col("moneyness") / 100).log().abs() <= reach)
            smile = near if near.height >= 5 else smile
            x, vol, low, high = (
                smile[c].to_numpy() for c in ("moneyness", "iv", "iv_bid", "iv_ask")
            )
            label = smile["label"][0] + (
                ""
                if smile["expiry"][0] is None
                else f"  ({days[n]:.{3 if days[n] < 100 else 0}{'g' if days[n] < 100 else 'f'}} d)"
            )
            left.fill_between(x, 100 * low, 100 * high, color=colour, alpha=0.22, linewidth=0)
            left.plot(
                x, 100 * vol, color=colour, label=label, linewidth=1.5, marker="." * (len(x) < 12)
            )
            right.plot(days[n], level[n], "o", color=colour, markersize=7, zorder=3)
        left.axvline(100, color="0.6", linewidth=0.8, linestyle=":")
        left.set(
            xlabel="Strike, % of the forward",
            ylabel="Implied volatility, %",
            title="Smiles, with bid–ask bands",
        )
        left.legend(title="Expiry", fontsize="small", frameon=False)
        known = np.isfinite(level)
        right.fill_between(
            days[known], bid[known], ask[known], color="0.5", alpha=0.22, linewidth=0
        )
        right.plot(days[known], level[known], ".-", color="0.3", linewidth=1.2)
        right.set(xlabel="Days to expiry", title="At the money")
        log_days(right.xaxis, days[known])
    return figure
