"""Prices and greeks for one block, revising the European ones.

Delta comes with the value, and so does gamma on a grid. The rest are central differences under an
unchanged method, and the pricing equation links theta with gamma.
"""

import math
from typing import Any

import numpy as np

from .._math.elementary import Pair
from .._math.jit import kernel, subroutine
from .._math.memory import aligned, reals_at
from .schedule import unpack
from .sheet import (
    BLOCK,
    COUNT,
    DELTA,
    DONE,
    EXPIRY,
    FIELDS,
    GAMMA,
    KIND,
    METHOD,
    RATE,
    SPOT,
    STRIKE,
    VALUE,
    VOL,
    YIELD,
    field,
    fill,
)
from .valuation import (
    FLAT,
    SKETCH,
    STILL,
    choose,
    evaluate,
    first_grid,
    is_european,
    payoff_of,
    settled_value,
    survey,
)

# Relative steps, off a grid and on one; 0 leaves those rows out. A grid's price has small kinks
# where the boundary crosses its nodes, and needs longer steps.
_STEPS, _VOLGA_STEPS = (3e-4, 1.5e-2), (0.0, 8e-2)
_THETA_STEPS, _EXPIRY_STEPS = (3e-4, 0.0), (3e-4, 1e-4)


@subroutine
def _priced(rows: int, settings: int, columns: Any, european: int) -> Any:
    """A sheet with each row's value. One for which `european` is NaN or right keeps no method."""
    sheet, high = aligned(FIELDS * BLOCK), unpack(settings)[0]
    fill(sheet, rows, columns)
    survey(sheet, rows, settings)
    for row in range(rows):
        field(sheet, METHOD)[row] = DONE
        if not (math.isnan(reals_at(european, rows)[row]) or is_european(sheet, row)):
            choose(sheet, row, high, first_grid(high))
    evaluate(sheet, rows, settings, True)
    return sheet


@subroutine
def revise_price(
    rows: int,
    settings: int,
    spot: int,
    strike: int,
    expiry: int,
    kind: int,
    rate: int,
    dividend_yield: int,
    vol: int,
    price: int,
) -> None:
    sheet = _priced(rows, settings, (spot, strike, expiry, kind, rate, dividend_yield, vol), price)
    prices = reals_at(price, rows)
    for row in range(rows):
        if field(sheet, METHOD)[row] != DONE:
            value = settled_value(sheet, row, settings)
            least = prices[row] if field(sheet, COUNT)[row] == 0.0 else 0.0
            prices[row] = least if value < least else value


@kernel
def _ends(sheet: Any, row: int, name: int, steps: Pair) -> tuple[float, float]:
    """Where to difference one field."""
    at, expiry = field(sheet, name)[row], field(sheet, EXPIRY)[row]
    share = steps[int(field(sheet, METHOD)[row] >= SKETCH)]
    s = min(max(field(sheet, VOL)[row] * math.sqrt(expiry), 1e-6), 1.0)
    if name == EXPIRY and field(sheet, METHOD)[row] >= SKETCH:
        return at, at * (1.0 + share)  # a shorter one might lose an ex-date
    if name in (VOL, EXPIRY):
        return at * (1.0 - share), at * (1.0 + share)
    if name == STRIKE:
        return at * (1.0 - share * s), at * (1.0 + share * s)
    step = share * min(s / expiry, 0.1)
    if field(sheet, METHOD)[row] <= FLAT and (name == RATE) == (field(sheet, KIND)[row] < 0.0):
        step = min(step, max(0.01 * at, 1e-9))  # the put's rate: the integrals need it positive
        return max(at - step, 0.0), at + step
    return at - step, at + step


@subroutine
def _differences(sheet: Any, rows: int, settings: int, name: int, steps: Pair) -> Any:
    """In one field: the first two derivatives of the value, and the first of delta."""
    copy, found = aligned(FIELDS * BLOCK), np.zeros((3, rows))
    for side in range(2):
        for n in range(len(sheet)):
            copy[n] = sheet[n]
        for row in range(rows):
            field(copy, name)[row] = _ends(sheet, row, name, steps)[side]
            if steps[int(field(sheet, METHOD)[row] >= SKETCH)] == 0.0:
                field(copy, METHOD)[row] = DONE
        evaluate(copy, rows, settings, False)
        for row in range(rows):
            low, high = _ends(sheet, row, name, steps)
            if high > low:
                change = (field(copy, VALUE)[row] - field(sheet, VALUE)[row]) / (high - low)
                found[0, row] += change if side else -change
                found[1, row] += 4.0 * change / (high - low)
                found[2, row] += (2 * side - 1) * field(copy, DELTA)[row] / (high - low)
    return found


@kernel
def _exercised(sheet: Any, row: int, settings: int) -> bool:
    return settled_value(sheet, row, settings) == payoff_of(sheet, row) > 0.0


@subroutine
def revise_greeks(
    rows: int,
    settings: int,
    spot: int,
    strike: int,
    expiry: int,
    kind: int,
    rate: int,
    dividend_yield: int,
    vol: int,
    delta: int,
    gamma: int,
    vega: int,
    theta: int,
    vanna: int,
    volga: int,
    rho: int,
) -> None:
    sheet = _priced(rows, settings, (spot, strike, expiry, kind, rate, dividend_yield, vol), delta)
    by_vol = _differences(sheet, rows, settings, VOL, _STEPS)
    by_far_vol = _differences(sheet, rows, settings, VOL, _VOLGA_STEPS)
    by_rate = _differences(sheet, rows, settings, RATE, _STEPS)
    by_expiry = _differences(sheet, rows, settings, EXPIRY, _THETA_STEPS)
    targets = delta, gamma, vega, theta, vanna, volga, rho
    for row in range(rows):
        method, level = field(sheet, METHOD)[row], field(sheet, SPOT)[row]
        if method == DONE:
            continue
        if field(sheet, EXPIRY)[row] == 0.0:
            reals_at(theta, rows)[row] = min(reals_at(theta, rows)[row], 0.0)
            continue
        slope, curve, r = (
            field(sheet, DELTA)[row],
            field(sheet, GAMMA)[row],
            field(sheet, RATE)[row],
        )
        drift = r * field(sheet, VALUE)[row] - (r - field(sheet, YIELD)[row]) * level * slope
        diffusion = 0.5 * field(sheet, VOL)[row] ** 2 * level
        bend = (by_far_vol if method >= SKETCH else by_vol)[1, row]
        if method < STILL:
            decay = -by_expiry[0, row]
            curve = max((drift - decay) / diffusion / level, 0.0)
        else:
            decay = drift - diffusion * (level * curve)
        found = slope, curve, by_vol[0, row], decay, by_vol[2, row], bend, by_rate[0, row]
        if _exercised(sheet, row, settings):
            found = field(sheet, KIND)[row], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for n in range(len(targets)):
            reals_at(targets[n], rows)[row] = found[n]


@subroutine
def revise_gradient(
    rows: int,
    settings: int,
    spot: int,
    strike: int,
    expiry: int,
    kind: int,
    rate: int,
    dividend_yield: int,
    vol: int,
    g0: int,
    g1: int,
    g2: int,
    g3: int,
    g4: int,
    g5: int,
) -> None:
    """The derivatives in each argument. Ex-dates stay where they are when the expiry moves."""
    sheet = _priced(rows, settings, (spot, strike, expiry, kind, rate, dividend_yield, vol), g1)
    targets = g1, g2, g3, 0, g4, g5, g0
    for name in SPOT, STRIKE, EXPIRY, RATE, YIELD, VOL:
        found = (
            field(sheet, DELTA)
            if name == SPOT
            else _differences(
                sheet, rows, settings, name, _EXPIRY_STEPS if name == EXPIRY else _STEPS
            )[0]
        )
        sign = 1.0 if name == SPOT else -1.0 if name == STRIKE else 0.0
        for row in range(rows):
            if field(sheet, METHOD)[row] != DONE and field(sheet, EXPIRY)[row] > 0.0:
                exercised = _exercised(sheet, row, settings)
                value = sign * field(sheet, KIND)[row] if exercised else found[row]
                reals_at(targets[name], rows)[row] = value
