"""Pictures of one surface beside its quotes, and of the history of many."""

from typing import Any

import numpy as np
import polars as pl

from ...surface import Surface
from .._messages import ChainError, note, printable
from .._plot import canvas, few_expiries, log_days
from .markets import Market, quotes_of, vols_at

_REACH = 4.0  # deviations. The far wings are a tick wide, and would set the scale


def _days(years: float) -> str:
    return f"{365 * years:.2g} d" if years < 10 / 365 else f"{365 * years:.0f} d"


def _deviation(fitted: Surface, years: Any) -> Any:
    return fitted.vol(fitted.forward(years), years) * np.sqrt(years)


def _smile(axes: Any, fitted: Surface, rows: pl.DataFrame, years: float, colour: Any) -> None:
    k = np.log((rows["strike"] / rows["forward"]).to_numpy())
    near = np.abs(k) < min(_REACH * _deviation(fitted, years), 0.7)
    near |= near.sum() < 3
    x, (vol, bid, ask) = (
        100 * np.exp(k[near]),
        100 * rows.select("iv", "iv_bid", "iv_ask").to_numpy()[near].T,
    )
    axes.vlines(x, bid, ask, color=colour, alpha=0.45, linewidth=2)
    axes.plot(
        x, np.where(np.isnan(bid + ask), vol, 0.5 * (bid + ask)), ".", color=colour, markersize=2.5
    )
    line = np.linspace(x.min(), x.max(), 200)
    vols = fitted.vol(line / 100 * fitted.forward(years), years)
    axes.plot(line, 100 * vols, color=colour, linewidth=1.1, label=_days(years))


def _map(axes: Any, fitted: Surface) -> None:
    first, last = fitted.expiries[[0, -1]]
    years = np.geomspace(min(max(first, 1 / 365), last / 2), last, 80)[:, None]
    place = np.linspace(0.05, 0.95, 61)
    vols = fitted.vol(fitted.strike(-place, years), years)
    shades = axes.contourf(100 * place, 365 * years[:, 0], 100 * vols, 14, cmap="magma")
    axes.figure.colorbar(shades, ax=axes, label="Implied volatility, %", pad=0.02)
    axes.set_xticks([10, 25, 50, 75, 90], ["10 put", "25 put", "50", "25 call", "10 call"])
    axes.set(xlabel="Delta", ylabel="Days to expiry", title="The surface")
    log_days(axes.yaxis, 365 * years[:, 0])


def _misfits(axes: Any, fitted: Surface, quotes: pl.DataFrame) -> None:
    vol, bid, ask, years = quotes.select("iv", "iv_bid", "iv_ask", "settlement").to_numpy().T
    place = np.log((quotes["strike"] / quotes["forward"]).to_numpy()) / _deviation(fitted, years)
    if np.isnan(fitted.report.inside):
        misfit = 100 * (vols_at(fitted, quotes) - vol)
        axes.set(ylabel="Fit less quote, vol points", title="Misfit")
    else:
        misfit = (2 * vols_at(fitted, quotes) - bid - ask) / np.maximum(np.abs(ask - bid), 1e-9)
        misfit = misfit.clip(-3.9, 3.9)
        axes.axhspan(-1, 1, color="tab:green", alpha=0.12, linewidth=0)
        title = f"Misfit: {fitted.report.inside:.1%} inside the bid and the ask"
        axes.set(ylabel="Fit less mid, in half-spreads", title=title, ylim=(-4, 4))
    size = 4 if len(place) > 1000 else 10
    axes.scatter(
        np.arcsinh(place), misfit, size, np.log(years), cmap="viridis", linewidths=0, alpha=0.7
    )
    ticks = np.array([-30, -10, -3, -1, 0, 1, 3, 10, 30])
    ticks = ticks[(ticks >= np.nanmin(place) - 1) & (ticks <= np.nanmax(place) + 1)]
    axes.set_xticks(np.arcsinh(ticks), ticks)
    axes.set(xlabel="Deviations from the forward")


def plot_surface(market: Market, fitted: Surface, path: Any) -> Any:
    """The smiles in their bands, the surface, the densities and the misfit."""
    from matplotlib import colormaps

    quotes, expiries = quotes_of(market).sort("strike"), fitted.expiries
    own = np.searchsorted(0.5 * (expiries[1:] + expiries[:-1]), quotes["settlement"].to_numpy())
    chosen = few_expiries(365 * expiries)
    with canvas(path, market.title, 8.4) as figure:
        (smiles, levels), (densities, misfits) = figure.subplots(2, 2)
        for n, colour in zip(
            chosen, colormaps["viridis"](np.linspace(0, 0.88, len(chosen))), strict=True
        ):
            years, place = expiries[n], np.linspace(-4.5, 3.5, 400)
            _smile(smiles, fitted, quotes.filter(own == n), years, colour)
            deviation = _deviation(fitted, years)
            strikes = fitted.forward(years) * np.exp(deviation * place)
            densities.plot(
                place, fitted.density(strikes, years) * strikes * deviation, color=colour
            )
        smiles.set(xlabel="Strike, % of the forward", ylabel="Implied volatility, %")
        smiles.set(title="Fitted smiles, and the quotes' bid–ask bands")
        smiles.legend(title="Expiry", fontsize="small", frameon=False)
        densities.set(
            xlabel="Deviations from the forward", title="Densities of the log return", ylim=0
        )
        _map(levels, fitted)
        _misfits(misfits, fitted, quotes)
    return figure


def plot_history(panel: pl.DataFrame, path: Any) -> Any:
    """The vol at the money and the skew, for the underlying with the most rows."""
    from matplotlib import colormaps, dates

    if panel.is_empty():
        raise ChainError("there is nothing to plot: no market has a surface")
    name = panel["underlying"].mode().sort()[0]
    rows = panel.filter(pl.col("underlying").eq_missing(name)).sort("quote_time", "years")
    if rows.height < panel.height:
        note(f"the plot shows {printable(name or '')} only")
    tenors = rows.partition_by("tenor", maintain_order=True)
    # A tenor that the quotes never reach would only repeat its neighbour.
    tenors = [part for part in tenors if not part["extrapolated"].all()] or tenors
    with canvas(path, printable(name or "")[:80], 7.0) as figure:
        level, skew = figure.subplots(2, 1, sharex=True)
        for part, colour in zip(
            tenors, colormaps["viridis"](np.linspace(0, 0.88, len(tenors))), strict=True
        ):
            times, outside = part["quote_time"].to_numpy(), part["extrapolated"].to_numpy()
            for axes, column in (level, "atm"), (skew, "rr25"):
                values = 100 * part[column].to_numpy()
                axes.plot(times, values, ":", color=colour, linewidth=1.6)
                shown = np.where(outside, np.nan, values)
                axes.plot(
                    times,
                    shown,
                    color=colour,
                    marker="." * (len(times) < 100),
                    label=part["tenor"][0],
                )
        level.set(ylabel="Implied volatility, %", title="At the money (dotted where extrapolated)")
        skew.set(ylabel="Call less put, vol points", title="25-delta risk reversal")
        skew.xaxis.set_major_formatter(dates.ConciseDateFormatter(skew.xaxis.get_major_locator()))
        level.legend(title="Tenor", fontsize="small", frameon=False)
    return figure
