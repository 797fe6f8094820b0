"""What `flashiv chain` says at the end: the forwards, the put-call gap and the statuses."""

import time
from typing import Any

import polars as pl

from .. import american, black
from ..chains._messages import printable

_ROWS, _ROOTS, _SAMPLE, _DAY = 40, 5, 20_000, "day"


def _name(root: str | None) -> str:
    return printable(root or "")[:12]


def _line(row: dict[str, Any], dated: bool) -> str:
    expiry = row["expiry"] or f"{row['days']:g} days"
    line = f"  {_name(row['root']):6} {f'on {row[_DAY]}  ' * dated}{expiry!s:10} "
    if row["forward"] is None:
        return line + "none"
    line += f"{row['forward']:>12.4f}  discount {row['discount']:.5f}  "
    if row["exercise"] == "american" and None not in (row["rate"], row["dividend_yield"]):
        line += f"rate {row['rate']:6.2%}  yield {row['dividend_yield']:7.2%}  "
    return line + row["forward_source"]


def forward_lines(quotes: pl.DataFrame) -> list[str]:
    """From what `imply_forwards` gives. Of several times in a day, the last is shown."""
    time, years = pl.col("quote_time"), pl.col("years")
    keys = pl.col("root", "expiry", "maturity", "quote_time", "forward_source")
    live = quotes.filter(years > 0, pl.any_horizontal(keys.ne_missing(keys.shift())))
    days = pl.when(pl.col("expiry").is_null()).then((years * 365).round(2)).alias("days")
    groups = (
        live.sort(time)
        .group_by("root", time.dt.date().alias(_DAY), "expiry", days, "forward_source")
        .agg(
            pl.col("forward", "discount", "rate", "dividend_yield", "exercise").last(),
            times=pl.col("forward").n_unique(),
        )
    )
    if groups.is_empty():
        return []
    dates, roots = groups[_DAY].n_unique(), groups["root"].n_unique()
    top = groups.sort(
        _DAY, "root", "expiry", "days", descending=[groups.height > _ROWS, False, False, False]
    ).head(_ROWS)
    latest = ", at the last quote time of the day" * (groups["times"] > 1).any()
    lines = [f"forwards{latest}:", *(_line(row, dates > 1) for row in top.iter_rows(named=True))]
    if groups.height > _ROWS:
        counts = groups["forward_source"].value_counts(sort=True).iter_rows()
        listed = ", ".join(f"{count:,} {source or 'none'}" for source, count in counts)
        part = f", from the first {top['root'].n_unique()} of {roots:,} roots" * (roots > 1)
        part += f", from the last {top[_DAY].n_unique()} of {dates:,} quote dates" * (dates > 1)
        lines.append(f"  ... that is {_ROWS} of {groups.height:,}{part}; in all {listed}")
    return lines


def _gap_lines(solved: pl.DataFrame) -> list[str]:
    """How far the put's vol is from the call's at one strike. A wrong style or carry shows here."""
    roots = solved["root"].head(10 * _SAMPLE).unique(maintain_order=True).head(_ROOTS)
    rows = solved.head(10 * _SAMPLE).filter(
        pl.col("root").is_in(roots.implode(), nulls_equal=True),
        pl.col("status") == "OK",
        (pl.col("strike") / pl.col("forward") - 1).abs() <= 0.15,
    )
    iv, call = pl.col("iv"), pl.col("kind") == "call"
    pairs = (
        rows.group_by("root", "exercise", "expiry", "forward", "strike")
        .agg(
            pl.col("years").first(), gap=(iv.filter(call).first() - iv.filter(~call).first()).abs()
        )
        .drop_nulls("gap")
    )
    later = pl.col("years") > 0.2
    found = (
        pairs.filter(later | ~later.any().over("root"))
        .group_by("root", "exercise")
        .agg(pl.col("gap").median())
    )
    listed = [
        f"{100 * gap:.2f} ({f'{_name(root)} {style}'.strip()})"
        for root, style, gap in found.sort("root").iter_rows()
    ]
    return [f"put-call gap near the money, in vol points: {', '.join(listed)}"] * bool(listed)


def _solver_speed(solved: pl.DataFrame) -> float:
    """Nanoseconds an option, on one thread, for some of these quotes, without cash dividends."""
    rows = solved.head(_SAMPLE)
    price, spot, forward, strike, years, discount = (
        rows[name].to_numpy()
        for name in ("price", "spot", "forward", "strike", "years", "discount")
    )
    calls = (rows["kind"] == "call").fill_null(False).to_numpy()
    verb: Any = black.implied_vol
    terms: Any = price, forward, strike, years, calls, discount
    if (rows["exercise"] == "american").any():
        carry = pl.col("discount"), pl.col("discount") * pl.col("forward") / pl.col("spot")
        rates = rows.select((-c.log() / pl.col("years")).alias(str(n)) for n, c in enumerate(carry))
        verb, terms = (
            american.implied_vol,
            (price, spot, strike, years, calls, *(c.to_numpy() for c in rates)),
        )
    times = []
    for _ in range(3):
        start = time.perf_counter_ns()
        verb(*terms, on_error="ignore", threads=1)
        times.append(time.perf_counter_ns() - start)
    return min(times) / rows.height


def closing_lines(solved: pl.DataFrame) -> list[str]:
    counts = solved["status"].value_counts().sort("status").iter_rows()
    return [
        *_gap_lines(solved),
        f"{solved.height:,} options: "
        + ", ".join(f"{count:,} {status}" for status, count in counts),
        f"the solver takes {_solver_speed(solved):,.0f} ns per option",
    ]
