"""Name the likely unit of a value that no market has, or that explains why a row failed."""

from collections.abc import Callable

from .._models.model import Row
from .._pricing import units

_CONTRACT = 100
# Counts since 1970 reach 1e9 in seconds from the year 2001.
_EPOCH_UNITS = {1e17: "nanoseconds", 1e14: "microseconds", 1e11: "milliseconds", 1e8: "seconds"}


def _percent(name: str, value: float) -> str:
    return (
        f"{name} {value:.10g} looks like a percentage: {value:.10g} percent is {value / 100:.10g}."
    )


def _time(expiry: float) -> str:
    unit = next((f"epoch {unit}" for size, unit in _EPOCH_UNITS.items() if expiry >= size), None)
    if unit or 19000101 <= expiry <= 22001231:
        return f"expiry {expiry:.15g} looks like a date in {unit or 'digits'}: give years from now."
    if expiry > 1e5:
        return f"expiry {expiry:.10g} looks like seconds: in years it is {expiry / 31536e3:.6g}."
    if expiry > 36525:
        return f"expiry {expiry:.10g} looks like a date in days or a count of minutes: give years."
    return f"expiry {expiry:.10g} looks like days: in years it is {expiry / 365:.6g}."


def _impossible(name: str, value: float) -> bool:
    if name == "rate":
        return not units.LOWEST_RATE < value <= units.HIGHEST_RATE
    return abs(value) > units.LARGEST_YIELD


def _rates(row: Row) -> Row:
    return {name: row[name] for name in ("rate", "dividend_yield") if name in row}


def for_solved(row: Row) -> list[str]:
    found = [_percent(name, rate) for name, rate in _rates(row).items() if _impossible(name, rate)]
    return found + [_time(row["expiry"])] * (row["expiry"] > units.LONGEST_EXPIRY)


def for_failed(row: Row, bounds: Callable[[Row], tuple[float, float]]) -> list[str]:
    """Inputs that are implausible as given, or unusual and enough to explain the failure."""

    def mends(changes: Row) -> bool:
        changed = row | changes
        low, high = bounds(changed)
        return low < changed["price"] < high

    if "expiry" not in row:
        return []
    meant = {name: rate / 100 for name, rate in _rates(row).items()}
    found = [
        _percent(name, rate)
        for name, rate in _rates(row).items()
        if abs(rate) >= 0.5 or (abs(rate) > 0.15 and (mends({name: meant[name]}) or mends(meant)))
    ]
    expiry, price = row["expiry"], row["price"]
    if expiry > 10 or (expiry >= 3 and not found and mends({"expiry": expiry / 365})):
        found.append(_time(expiry))
    if not mends({}) and mends({"price": price / _CONTRACT}) and not (found and mends(meant)):
        found.append(f"If the price is per contract, a share costs {price / _CONTRACT:.10g}.")
    return found
