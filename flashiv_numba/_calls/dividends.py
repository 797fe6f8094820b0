"""From `dividends` and `precision` to the settings that `_american/schedule.py` reads."""

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import register_jitable

from .._american.schedule import MOST_DIVIDENDS
from .._engine.routine import Settings
from .._math.jit import unique
from .._models.american import GRAIN, SLOW_GRAIN
from .arguments import real_array
from .overloads import constant, is_absent

_PAIR = "dividends must be (times, amounts): two lists of ex-dates in years and of cash amounts"
_TOO_MANY = f"dividends has more than {MOST_DIVIDENDS} entries: give the rest as a dividend_yield"


@register_jitable
@unique
def _pack(high: bool, times: Any, amounts: Any) -> Any:
    """Sort by time, add up each day's amounts, and drop what is past or nothing."""
    if len(times) != len(amounts):
        raise ValueError("dividends has times and amounts of different lengths")
    if len(times) > MOST_DIVIDENDS:
        raise ValueError(_TOO_MANY)
    dates, cash, count = np.empty(len(times)), np.empty(len(times)), 0
    for n in range(len(times)):
        time, amount = float(times[n]), float(amounts[n])
        if not (0.0 <= time < np.inf and 0.0 <= amount < np.inf):
            raise ValueError("dividends has a time or an amount that is negative or not finite")
        if time > 0.0 and amount > 0.0:
            at = count
            while at and (dates[at - 1], cash[at - 1]) > (time, amount):
                dates[at], cash[at], at = dates[at - 1], cash[at - 1], at - 1
            dates[at], cash[at], count = time, amount, count + 1
    days = 0
    for n in range(count):
        if days and dates[days - 1] == dates[n]:
            cash[days - 1] += cash[n]
        else:
            dates[days], cash[days], days = dates[n], cash[n], days + 1
    packed = np.empty(2 + 2 * days)
    packed[0], packed[1] = high, days
    for n in range(days):
        packed[2 + n], packed[2 + days + n] = dates[n], cash[n]
    return packed


def _is_high(precision: Any) -> bool:
    if not isinstance(precision, str) or precision not in ("standard", "high"):
        raise ValueError(f"precision must be 'standard' or 'high', not {precision!r}")
    return precision == "high"


_PLAIN = Settings(_pack(False, (), ()), GRAIN), Settings(_pack(True, (), ()), SLOW_GRAIN)


def settings_of(dividends: Any, precision: str) -> Settings:
    high = _is_high(precision)
    if dividends is None:
        return _PLAIN[high]
    # A table or a mapping of two would unpack to its keys.
    if not isinstance(dividends, tuple | list | np.ndarray):
        raise TypeError(_PAIR)
    if len(dividends) != 2:
        raise ValueError(_PAIR)
    times, amounts = (np.atleast_1d(real_array("dividends", part)) for part in dividends)
    if times.ndim > 1 or amounts.ndim > 1:
        raise ValueError(f"{_PAIR}, shared by every row")
    packed = _pack(high, times.tolist(), amounts.tolist())
    return Settings(packed, SLOW_GRAIN if high or packed[1] else GRAIN)


def compiled_settings(given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The same as an expression, for a call inside `@njit`."""
    high, dividends = _is_high(constant("precision", given["precision"])), given["dividends"]
    if is_absent(dividends):
        return f"np.array([{float(high)}, 0.0])", {}
    if not isinstance(dividends, types.BaseTuple) or len(dividends) != 2:
        raise TypingError("inside @njit, dividends must be a tuple of two 1-D arrays")
    return f"pack({high}, dividends[0], dividends[1])", {"pack": _pack}
