"""Schedules of dividends that probably do not mean what their owner meant."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.layout import LONGEST_EXPIRY
from .arguments import Array, unbroadcast
from .hints import time_unit

# As shares of the spot. Special dividends have reached a quarter, and regular ones rarely pass 15 %
# a year.
_LARGEST_DIVIDEND, _LARGEST_YIELD = 0.3, 0.3
_LONGEST_GAP = 6.0  # years between ex-dates. In days it is under a week, which no stock has
_SHORTEST_GAP = 20 / 365
_ALIKE = 0.3  # in the logarithm of two amounts' ratio


def _reads_as_pairs(form: tuple[type, ...], times: Array, amounts: Array) -> bool:
    """Whether two (time, amount) pairs are likelier than two times and two amounts."""
    if times.shape != (2,) or not form:
        return False
    (a, b), (c, d) = times.tolist(), amounts.tolist()
    if not (b > 0 and c > 0 and d > 0 and 0 < abs(a - c) < _LONGEST_GAP):
        return False
    as_given, as_pairs = abs(math.log(c / d)), abs(math.log(b / d))
    if form == (list, tuple):
        return as_pairs < as_given or as_given > _ALIKE or a > b
    if form[0] is tuple and form[1] is not tuple:  # the documented form
        return as_pairs == 0 and as_given > _ALIKE and b - a > 1.1
    return as_pairs < min(as_given, _ALIKE) or (a > b and a < c and as_given > _ALIKE)


class Slips(NamedTuple):
    """What is odd in any case, and for each schedule what could be odd beside the quotes."""

    found: list[str]
    first: Array  # its first ex-date to come
    largest: Array  # amount
    least_spot: Array  # under which the amounts are too large
    columns: int  # its length, if it looks like a data frame's columns

    def __call__(self, arrays: dict[str, Array]) -> list[str]:
        spot, expiry, number = (unbroadcast(arrays[n]) for n in ("spot", "expiry", "schedule"))
        if not (spot.size and expiry.size and number.size):
            return self.found
        found, number = list(self.found), number.astype(np.intp)
        if len(self.first) == 1:  # one spot of a wide range may be low with no slip
            spot, expiry = (np.fmax.reduce(values, axis=None) for values in (spot, expiry))
        first, largest = self.first[number], self.largest[number]
        if not found and self.columns and any(a.shape == (self.columns,) for a in arrays.values()):
            found.append(
                "dividends has an entry for each quote, but is one schedule for them all. For a "
                "schedule a row, give times[:, None] and amounts[:, None]."
            )
        # A lone whole number past every expiry has no gap to judge by.
        days = (first > np.fmax.reduce(expiry, axis=None)) & (first >= 3) & (first == first.round())
        if not found and (days := days & (first < np.inf)).any():
            found.append(time_unit("the ex-date", float(first[days].flat[0])))
        dear = (spot < self.least_spot[number]) & (spot > 0) & (first <= expiry)
        if dear.any():
            amount, level = (
                float(np.broadcast_to(v, dear.shape)[dear][0]) for v in (largest, spot)
            )
            found.append(
                f"a dividend of {amount:g} is {'over' if amount >= level else 'large beside'} the "
                f"spot of {level:g}: if it is in cents, give {amount / 100:g}."
            )
        return found


def examine(form: tuple[type, ...], table: Array) -> Slips:
    """`table` has the times and then the amounts along its last axis, as they were given.

    `form` has the types of `dividends` and of its first item, and is empty for a mapping.
    """
    width = table.shape[-1] // 2
    found, rows = [], table.reshape(-1, 2 * width)
    if _reads_as_pairs(form, table[..., :width], table[..., width:]):
        (a, b, c, d), pairs = table.tolist(), "two (time, amount) pairs"
        found.append(
            f"dividends looks like {pairs}, but is read as the times {a:g} and {b:g}, and the "
            f"amounts {c:g} and {d:g}. A mapping cannot be misread: {{{a:g}: {b:g}, {c:g}: {d:g}}}."
        )
    real = (rows[:, width:] > 0) & np.isfinite(rows[:, :width])
    # Complex numbers sort by time and then by amount, with NaN last.
    paid = np.sort(np.where(real, rows[:, :width] + 1j * rows[:, width:], np.nan))
    times, amounts = paid.real, np.where(paid == paid, paid.imag, np.nan)
    coming = times > 0
    if (again := (paid[:, 1:] == paid[:, :-1]) & coming[:, 1:]).any():
        time, amount = times[:, 1:][again][0], amounts[:, 1:][again][0]
        found.append(
            f"dividends repeats {amount:g} at the time {time:.6g}, and repeats add up. If these "
            "are a data frame's columns, give times[:, None] and amounts[:, None]."
        )
    first = np.where(coming, times, np.inf).min(1)
    gaps = np.diff(times, axis=1, append=np.nan)
    gap = np.where(gaps > 0, gaps, np.inf).min(1)
    far = (first < np.inf) & ((first > LONGEST_EXPIRY) | ((gap > _LONGEST_GAP) & (gap < np.inf)))
    if far.any():
        time = float(first[far][0])
        calendar = f"the ex-date {time:.10g} looks like a calendar year: give years from now."
        found.append(calendar if 1990 < time < 2100 else time_unit("the ex-date", time))
    largest, count = np.where(coming, amounts, 0.0).max(1), coming.sum(1)
    smallest = np.where(coming, amounts, np.inf).min(1)
    span = np.where(coming, times, 0.0).max(1) - first
    regular = (count > 1) & (span > _SHORTEST_GAP * (count - 1))
    yearly = np.where(regular, smallest, 0.0) * (count - 1) / np.where(regular, span, 1.0)
    least_spot = np.maximum(largest / _LARGEST_DIVIDEND, yearly / _LARGEST_YIELD)
    crowded = table.ndim == 1 and count[0] > 2 and not regular[0]
    return Slips(found, first, largest, least_spot, width * int(crowded))
