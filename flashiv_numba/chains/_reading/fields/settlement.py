"""When on its day an option expires, by its venue, and the time from the quote to then."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

from ..._market import venues
from ..._messages import ChainError, note
from ..options import Options
from .dates import DAY, Moments, plain_offsets
from .styles import OCC

_USUAL_CLOSE = "16:00"


def _offset(zone: str) -> int | None:
    """Seconds east of UTC, if the zone is written as an offset."""
    match = re.fullmatch(r"([-+])([01]\d):?([0-5]\d)", plain_offsets(zone))
    return int(match[1] + "60") * (60 * int(match[2]) + int(match[3])) if match else None


def _zone(name: str) -> str:
    if _offset(name) is not None:
        return name
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ChainError(
            f"--timezone must be a name such as America/New_York, or UTC+8, not {name!r}"
        ) from None
    return name


def _close(text: str) -> dt.timedelta:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(text), re.A)
    if not match:
        raise ChainError(f"--expiry-time must be a time such as 16:00, not {text!r}")
    return dt.timedelta(hours=int(match[1]), minutes=int(match[2]))


def _utc(moments: Moments, other: Moments, zone: str | None) -> pl.Series:
    """Microseconds. A clock with no zone is the market's, or failing that the other column's."""
    wall = moments.wall.cast(pl.Int64)
    known = wall - moments.offset * 1_000_000
    if known.null_count() == wall.null_count():
        return known
    if zone is None:
        guessed = wall - other.offset.fill_null(0) * 1_000_000
    elif (east := _offset(zone)) is not None:
        guessed = wall - east * 1_000_000
    else:
        local = moments.wall.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        guessed = local.dt.epoch("us")
    return (
        guessed if len(known) < len(guessed) and known.is_null().all() else known.fill_null(guessed)
    )


def _venues(table: pl.DataFrame) -> dict[venues.Venue | None, pl.Series | None]:
    """Each venue in the table, and its rows if it has not all of them."""
    usual = None
    if table["crypto"].any():
        usual = venues.COINS
    elif "symbol" in table.columns and table["symbol"].head(20).str.contains(OCC).any():
        usual = venues.US_STOCKS
    elif "kind_style" in table.columns:
        usual = venues.INDIA
    roots: dict[venues.Venue | None, list[str | None]] = {}
    names = table["root"].fill_null(table["underlying"])
    for root in names.unique(maintain_order=True):
        venue = venues.venue_of(root) or usual
        if venue and venue.monthly_at_open and venues.bare(root) != venue.monthly_at_open:
            venue = venue._replace(monthly_at_open="")
        roots.setdefault(venue, []).append(root)
    several = len(roots) > 1
    return {v: names.is_in(own, nulls_equal=True) if several else None for v, own in roots.items()}


def _at_the_open(days: pl.Series) -> pl.Series:
    """The opening of a month's third Friday, or null for any other day.

    A holiday moves it to Thursday, and until 2015 it was listed under the Saturday.
    """
    weekday, saturday = days.dt.weekday(), (days.dt.weekday() == 6).cast(pl.Int64)
    monthly = (days.dt.day() + 5 - weekday).is_between(15, 21) & weekday.is_between(4, 6)
    opening = (days.cast(pl.Int64) - saturday * DAY).cast(days.dtype) + _close(venues.OPEN)
    return pl.select(pl.when(monthly).then(opening)).to_series()


def _by_venue(
    quote: Moments, expiry: Moments, options: Options, venue: venues.Venue | None
) -> tuple[pl.Series, pl.Series, list[str]]:
    """The two instants, and words for when options expire."""
    zone = _zone(options.timezone) if options.timezone else quote.zone or expiry.zone
    if not options.expiry_time and expiry.timed:
        return _utc(quote, expiry, zone), _utc(expiry, quote, zone), []
    close, own = options.expiry_time or (venue.close if venue else _USUAL_CLOSE), zone
    if (
        not options.timezone
        and venue
        and (venue is venues.COINS or not quote.offset.is_null().all())
    ):
        own = zone if options.expiry_time and zone and venue is not venues.COINS else venue.zone
    elif zone is None and (quote.offset == 0).any():
        own = venues.NEW_YORK
    days = expiry.wall.dt.truncate("1d")
    ends, said = (
        days + _close(close),
        [f"{close} {f'in {own}' if own else 'on the clock of the quotes'}"],
    )
    if venue and venue.monthly_at_open and not options.expiry_time:
        ends, said = (
            _at_the_open(days).fill_null(ends),
            [*said, f"{venues.OPEN} for {venue.monthly_at_open} monthlies"],
        )
    settled = Moments(ends, expiry.offset.clear(len(expiry.offset)))
    return _utc(quote, settled, zone or own), _utc(settled, quote, own), said


def instants(
    quote: Moments, expiry: Moments, options: Options, table: pl.DataFrame
) -> tuple[pl.Series, pl.Series]:
    """Microseconds at the quote and at expiry, on one clock."""
    if options.timezone:
        _zone(options.timezone)
    if not quote.timed:
        note("the quotes have no time of day, so time is in whole days (--date can give one)")
        return quote.wall.cast(pl.Int64), expiry.wall.dt.truncate("1d").cast(pl.Int64)
    found = None
    times: list[str] = []
    for venue, rows in _venues(table).items():
        *own, said = _by_venue(quote, expiry, options, venue)
        if found and rows is not None:
            own = [
                pl.select(pl.when(rows).then(a).otherwise(b)).to_series()
                for a, b in zip(own, found, strict=True)
            ]
        found, times = own, times + said
    if times:
        listed = ", and ".join(list(dict.fromkeys(times))[:3])
        note(f"options expire at {listed} (--expiry-time and --timezone change that)")
    assert found
    return found[0], found[1]
