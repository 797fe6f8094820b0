"""Quotes as the fit takes them: by expiry and strike, each a centre and a half-width in ln(σ²T)."""

from typing import Any, NamedTuple

import numpy as np

Array = Any
_TIGHTEST = 1e-3  # half a band: 0.05 % of the volatility
_BOUND = 0.03  # the half-width that stands under an upper bound
_NO_BAND, _FEW = 2e-4, 2e-3  # the least half-width of a lone volatility, and that of a few
_ODD_VOL = 30.0


class Quotes(NamedTuple):
    years: Array  # of each expiry, with its forward and discount
    forward: Array
    discount: Array
    expiry: Array  # of each quote
    k: Array
    centre: Array
    half: Array  # as the fit weighs it. Negative for an upper bound
    band: Array  # as it was quoted, or NaN


def medians(group: Array, values: Array, count: int) -> Array:
    """Of each group, or NaN if it has none. Only the lower of the two middle values counts."""
    order = np.argsort(values)
    order = order[np.argsort(group[order].astype(np.min_scalar_type(count)), kind="stable")]
    sizes = np.bincount(group, minlength=count)
    middle = np.append(values[order], np.nan)[np.cumsum(sizes) - sizes + (sizes - 1) // 2]
    return np.where(sizes > 0, middle, np.nan)


def _expiries(years: Array) -> Array:
    """Times that differ by minutes, as when each row has its own, are one expiry."""
    distinct, starts = np.unique(years), [0]
    ends = distinct + np.maximum(1e-3 * distinct, np.minimum(0.05 * distinct, 15 / 525_600))
    following = np.searchsorted(distinct, ends, "right")
    while following[starts[-1]] < len(distinct):
        starts.append(following[starts[-1]])
    return np.searchsorted(distinct[starts], years, "right") - 1


def _scatter(expiry: Array, y: Array, centre: Array, half: Array, count: int) -> Array:
    """Of each expiry's quotes about a cubic through their four neighbours, in half-widths."""
    if len(y) < 5:
        return np.full(count, np.nan)
    y = y + 1e-6 * np.arange(len(y))  # a strike may be there twice
    x, u, h = ([v[n : len(y) - 4 + n] for n in range(5)] for v in (y, centre, half))
    total = norm = 0.0
    for n in range(5):
        a, b, c, d = (x[n] - x[m] for m in range(5) if m != n)
        weight = 1 / (a * b * c * d)
        total, norm = total + weight * u[n], norm + (weight * h[n]) ** 2
    whole = expiry[4:] == expiry[:-4]
    return 1.5 * medians(expiry[4:][whole], (np.abs(total) / np.sqrt(norm))[whole], count)


def _lone_halves(expiry: Array, k: Array, centre: Array, count: int) -> Array:
    """For vols with no band: their scatter, which grows as vega falls."""
    z = k * np.exp(-0.5 * centre)
    half = _NO_BAND * np.minimum(1 + 0.3 * z * z * (1 + 0.1 * z * z), 50)
    scales = np.exp(0.5 * medians(expiry, centre, count))[expiry]
    scatter = _scatter(expiry, np.arcsinh(k / scales), centre, half, count)[expiry]
    return half * np.where(np.isnan(scatter), _FEW / _NO_BAND, np.maximum(3 * scatter, 1.0))


def _columns(*given: Any) -> list[Array]:
    names = "vol", "forward", "strike", "expiry", "discount", "vol_bid", "vol_ask"
    arrays = []
    for name, values in zip(names, given, strict=True):
        if np.asarray(values).dtype.kind in "mM":
            raise TypeError(f"{name} must be numbers, and an expiry is in years")
        values = values.astype(float).filled(np.nan) if hasattr(values, "filled") else values
        arrays.append(np.asarray(np.nan if values is None else values, float))
    try:
        arrays = [column.ravel() for column in np.broadcast_arrays(*arrays)]
    except ValueError:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(names, arrays, strict=True) if a.ndim)
        raise ValueError(
            f"fit takes one entry a quote, and these shapes differ: {shapes}"
        ) from None
    for name, column in zip(names, arrays, strict=True):
        if name != "expiry" and (column < 0).any():
            raise ValueError(f"{name} must not be negative, and it holds {np.nanmin(column):g}")
    return arrays


def gather(*given: Any) -> Quotes:
    """From the arguments of `fit`."""
    vol, forward, strike, years, discount, bid, ask = _columns(*given)
    known = (years > 0) & np.isfinite(np.log(forward * strike * years * discount))
    vol, bid, ask = (np.where((v > 0) & (v < np.inf), v, np.nan) for v in (vol, bid, ask))
    bound = np.isnan(bid) & ~np.isnan(ask) & (given[5] is not None or np.isnan(vol))
    band = np.abs(np.log(ask / bid))  # crossed quotes span the same band
    centre = np.log(np.where(np.isnan(band), np.where(bound, ask, vol) ** 2, bid * ask))
    if not (firm := known & ~np.isnan(centre) & ~bound).any():
        raise ValueError("there is nothing to fit: no quote has a positive vol, strike and expiry")
    if (usual := np.exp(0.5 * centre[firm].mean())) > _ODD_VOL / 5:
        raise ValueError(f"the vols are near {usual:.3g}: give decimals, such as 0.2 for 20 %")
    rows = np.flatnonzero(firm | (known & bound))
    expiry = _expiries(years[rows])
    held = np.bincount(expiry, firm[rows]) > 0  # bounds alone make no expiry
    rows, expiry = rows[held[expiry]], (np.cumsum(held) - 1)[expiry[held[expiry]]]
    count, k = int(held.sum()), np.log(strike[rows] / forward[rows])
    order = np.argsort(key := 4e3 * expiry + k, kind="stable")
    if not np.diff(key[order]).all():  # so that the order of the quotes never matters
        order = np.lexsort((centre[rows], key))
    rows, expiry, k = rows[order], expiry[order], k[order]
    starts = np.searchsorted(expiry, np.arange(count))
    terms = [_typical(column[rows], expiry, starts) for column in (years, forward, discount)]
    centre, band, bound = centre[rows] + np.log(terms[0])[expiry], band[rows], bound[rows]
    half, lone = np.maximum(band, _TIGHTEST), np.isnan(band) & ~bound
    if lone.any():
        half[lone] = _lone_halves(expiry[lone], k[lone], centre[lone], count)
        if not np.isnan(band).all():  # beside bands, a lone vol is the worse quote
            half[lone] = np.maximum(half[lone], 2 * np.nanmedian(band))
    centre, half = centre - _BOUND * bound, np.where(bound, -_BOUND, half)
    return Quotes(terms[0], terms[1], terms[2], expiry, k, centre, half, band)


def _typical(values: Array, expiry: Array, starts: Array) -> Array:
    same = (values == values[starts][expiry]).all()
    return values[starts] if same else medians(expiry, values, len(starts))
