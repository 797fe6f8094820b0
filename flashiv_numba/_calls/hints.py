"""Name the likely unit of a value that no market has, or that explains why a row failed."""

from collections.abc import Callable
from itertools import combinations, product

from .._runtime import layout
from .bounds import Row

_CONTRACT = 100
# Counts since 1970 reach 1e9 in seconds from the year 2001.
_EPOCH_UNITS = {1e17: "nanoseconds", 1e14: "microseconds", 1e11: "milliseconds", 1e8: "seconds"}
_USUAL_EXPIRIES = 0.01, 0.25, 2.0  # tried in place of a date, whose years cannot be known
_UNUSUAL_RATE, _UNUSUAL_EXPIRY = 0.15, 3.0


def _percent(name: str, value: float) -> str:
    return (
        f"{name} {value:.10g} looks like a percentage: {value:.10g} percent is {value / 100:.10g}."
    )


def time_unit(name: str, time: float) -> str:
    unit = next((f"epoch {unit}" for size, unit in _EPOCH_UNITS.items() if time >= size), None)
    if unit or 19000101 <= time <= 22001231:
        return f"{name} {time:.15g} looks like a date in {unit or 'digits'}: give years from now."
    if time > 1e5:
        return f"{name} {time:.10g} looks like seconds: in years it is {time / 31536e3:.6g}."
    if time > 15_000:
        return f"{name} {time:.10g} looks like a date in days or a count of minutes: give years."
    return f"{name} {time:.10g} looks like days: in years it is {time / 365:.6g}."


def _impossible(name: str, value: float) -> bool:
    if name == "rate":
        return not layout.LOWEST_RATE < value <= layout.HIGHEST_RATE
    return abs(value) > layout.LARGEST_YIELD


def _rates(row: Row) -> Row:
    return {name: row[name] for name in ("rate", "dividend_yield") if name in row}


def for_solved(row: Row) -> list[str]:
    if "vol" in row:
        return [_percent("vol", row["vol"])]
    found = [_percent(name, rate) for name, rate in _rates(row).items() if _impossible(name, rate)]
    return found + [time_unit("expiry", row["expiry"])] * (row["expiry"] > layout.LONGEST_EXPIRY)


def for_overflow(row: Row) -> list[str]:
    """Only a rate times the expiry can be to blame."""
    large = [n for n, rate in _rates(row).items() if abs(rate * row["expiry"]) > 100]
    return for_solved({name: row[name] for name in (*large, "expiry")}) if large else []


def for_failed(row: Row, bounds: Callable[[Row], tuple[float, float]]) -> list[str]:
    """The fewest unusual inputs that, in the units likely meant, would have given an answer."""
    if "expiry" not in row:
        return []
    expiry, price = row["expiry"], row["price"]
    slips: dict[str, tuple[tuple[float, ...], str]] = {
        name: ((rate / 100,), _percent(name, rate))
        for name, rate in _rates(row).items()
        if abs(rate) > _UNUSUAL_RATE
    }
    if expiry >= _UNUSUAL_EXPIRY:
        meant = _USUAL_EXPIRIES if expiry > 15_000 else (expiry / 365,)
        slips["expiry"] = meant, time_unit("expiry", expiry)
    share = price / _CONTRACT
    slips["price"] = (share,), f"If the price is per contract, a share costs {share:.10g}."

    def mends(names: tuple[str, ...]) -> bool:
        for values in product(*(slips[name][0] for name in names)):
            changed = row | dict(zip(names, values, strict=True))
            low, high = bounds(changed)
            if low < changed["price"] < high:
                return True
        return False

    if mends(()):  # it broke a bound only by rounding
        return []
    # Dividing the price mends almost anything that is too dear, so it is tried last.
    for pool in [name for name in slips if name != "price"], list(slips):
        for count in range(1, len(pool) + 1):
            if sets := [names for names in combinations(pool, count) if mends(names)]:
                blamed = {name for names in sets for name in names}
                if len(blamed) > 1 and count == 1 and expiry <= 10:
                    blamed.discard("expiry")  # a long expiry is less odd than such a rate
                return [slips[name][1] for name in slips if name in blamed]
    return []
