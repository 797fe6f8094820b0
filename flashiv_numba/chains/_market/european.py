"""European forwards and discounts: parity for each expiry, and one curve for the short ones."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from .._messages import note, warn
from . import parity
from .curves import smooth_rates

Array = Any
_FITTED = (*parity.Fit._fields, "free_forward", "free_discount")  # free of any given rate
_BATCH = 2000  # expiries fitted at a time
# An expiry keeps its own rate if that is this near the curve, or has a standard error this small.
_NEAR_THE_CURVE, _EXACT = 0.0025, 3e-4


def from_parity(expiries: pl.DataFrame, near: parity.Pairs) -> pl.DataFrame:
    """Each expiry's fit, or nulls. Stale pairs are struck out of `near`."""
    years, known, spot = (expiries[name].to_numpy() for name in ("years", "discount", "spot"))
    count = np.isfinite(near.strike).sum(1)
    fits = np.full((len(_FITTED), len(years)), np.nan)
    paired = np.flatnonzero((count > 0) & (years > 0))

    def fit(start: int) -> None:
        part = paired[start : start + _BATCH]
        found = free = parity.fit(near.rows(part), years[part], known[part])
        if np.isfinite(known[part]).any():  # a wrong rate must not look like a bend
            free = parity.fit(near.rows(part), years[part], np.full(len(part), np.nan))
        sound = (
            (found.forward > 0)
            & (found.discount > 0.05)
            & (found.discount < 1.1 + 0.1 * years[part])
        )
        fits[:5, part], fits[5:, part] = np.where(sound, found[:5], np.nan), (*free[5:], *free[:2])

    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        list(pool.map(fit, range(0, len(paired), _BATCH)))
    senseless = np.isnan(fits[0]) & (count > 0) & (years > 0)
    # A few pairs, all far out, that put the forward far from the spot are stale.
    balance = np.fmax.reduce(np.minimum(near.call, near.put) / np.maximum(near.call, near.put), 1)
    stale = (count < 6) & (balance < 0.05) & (np.abs(np.log(fits[0] / spot)) > 0.02 + 0.1 * years)
    if stale.any():
        note(f"{stale.sum():,} expiry(ies) have only stale pairs, far out, which are not used")
        for matrix in fits.T, *near:
            matrix[stale] = np.nan
    lone = (count == 1) & np.isnan(known) & (years > 0) & ~stale
    table = pl.DataFrame(dict(zip(_FITTED, fits, strict=True))).fill_nan(None)
    return table.with_columns(lone=lone, senseless=senseless)


def on_one_curve(
    expiries: pl.DataFrame, fitted: pl.DataFrame, market: Array, flags: set[str]
) -> pl.DataFrame:
    """Within a year, replace a slope that is too noisy to be a rate by the market's curve.

    The line turns about the middle of its pairs, so the forward hardly moves.
    """
    years, known = (expiries[name].to_numpy() for name in ("years", "discount"))
    forward, discount, middle, error, free, lone = (
        fitted[n].to_numpy()
        for n in ("forward", "discount", "middle", "slope_error", "free_discount", "lone")
    )
    own, error = -np.log(free) / years, np.where(lone, np.inf, error / years)
    curve, variance = smooth_rates(
        market, np.maximum(np.nan_to_num(years), 1e-4), own, 4 * error**2, 2e-4
    )
    off = np.abs(-np.log(known) / years - curve) > 0.015 + 3 * np.sqrt(variance)
    if "rate" in flags and (rows := off & (years > 0.2) & np.isfinite(own)).any():
        warn(
            f"the quotes point to a rate of {curve[rows][0]:.1%}, and not to the given one, which "
            "is used"
        )
    noisy = (np.abs(own - curve) > _NEAR_THE_CURVE) & ~(error < _EXACT) & (years < 1) | lone
    # The curve must know more than the expiry does.
    noisy &= (
        np.isnan(known)
        & np.isfinite(forward)
        & (variance < 0.02**2)
        & ~(np.sqrt(variance) > 2 * error)
    )
    if noisy.any():
        note(
            f"{noisy.sum():,} expiry(ies) take their rate from the curve of the others, since "
            "their own is noisy"
        )
    drawn = np.where(noisy, np.exp(-curve * years), discount)
    forward = np.where(noisy, middle + (forward - middle) * discount / drawn, forward)
    found = {"forward": forward, "discount": drawn, "lone": lone & ~noisy}
    return fitted.with_columns(pl.DataFrame(found).fill_nan(None))
