"""Histories as whole processes, on real layouts. Each is timed once. They need 5 GB of disk."""

import shutil

import polars as pl
import pytest

from bench.processes import python, real, watched
from datasets import history

LAYOUTS = {
    "SPX": ("optionmetrics_wrds_spx_2023.csv", ("date", "exdate")),
    "SPY": ("eod_spy_2015.csv", ("date", "expiration")),
}


def chain(name):
    file, dates = LAYOUTS[name]
    return pl.read_csv(real(file), infer_schema=False).rename(str.strip), dates


@pytest.fixture
def folder(tmp_path, lap):
    if lap:
        pytest.skip("timed once")
    yield tmp_path
    shutil.rmtree(tmp_path)


def daily(folder, name, days):
    (folder / "in").mkdir()
    table, dates = chain(name)
    for day in range(days):
        history.repeated(table, [day], dates).write_csv(folder / "in" / f"{day:04}.csv")
    return folder / "in", table.height * days


def check(result, rows, column="iv"):
    """Every day has the same vols."""
    table = pl.scan_parquet(result).group_by("quote_time").agg(pl.len(), pl.col(column).median())
    days = table.collect(engine="streaming")
    assert days["len"].sum() == rows
    assert 0.05 < days[column].min() <= days[column].max() < days[column].min() + 0.002


@pytest.fixture
def run(timed, benchmark):
    def measure(name, rows, *arguments):
        found = timed(
            "history", name, lambda: watched("-m", "flashiv_numba", *arguments), rows, rounds=1
        )
        benchmark.extra_info.update(found)

    return measure


def test_a_million_rows(race, folder):
    (table, dates), source = chain("SPX"), folder / "in.csv"
    history.write(table, 53, dates, source)
    echo = "import polars, sys; polars.read_csv(sys.argv[1]).write_parquet(sys.argv[2])"
    rivals = {
        "ours": lambda: python(
            "-m", "flashiv_numba", "chain", source, "-o", folder / "out.parquet"
        ),
        "peer": lambda: python("-c", echo, source, folder / "echo.parquet"),
    }
    race("a million rows", rivals, 53 * table.height, 20)
    check(folder / "out.parquet", 53 * table.height)


@pytest.mark.parametrize(
    ("millions", "order"), [(1, "date"), *((n, o) for n in (10, 30) for o in ("date", "contract"))]
)
def test_one_large_file(run, folder, millions, order):
    table, dates = chain("SPX")
    days = 53 if millions == 1 else round(millions * 1e6 / table.height)
    history.write(table, days, dates, folder / "in.csv", order == "date")
    run(
        f"{millions} by {order}",
        days * table.height,
        "chain",
        folder / "in.csv",
        "-o",
        f"{folder}/out/",
    )
    check(folder / "out", days * table.height)


@pytest.mark.parametrize("jobs", [1, 2])
def test_daily_files(run, folder, jobs):
    source, rows = daily(folder, "SPX", 200)
    run(f"daily {jobs}", rows, "chain", source, "-o", f"{folder}/out/", "--jobs", jobs)
    check(folder / "out", rows)


@pytest.mark.parametrize("command", ["chain", "surface"])
@pytest.mark.parametrize(
    ("name", "dividends"), [("SPX", "none"), ("SPY", "none"), ("SPY", "implied")]
)
def test_on_one_core(run, folder, command, name, dividends):
    if (command, name) == ("chain", "SPX"):
        pytest.skip("that is test_daily_files")
    source, rows = daily(folder, name, days := 56 if dividends == "none" else 21)
    flags = "-o", f"{folder}/out/", "--jobs", 1, "--dividends", dividends
    run(f"{command} {name} {dividends}", rows, command, source, *flags)
    check(folder / "out", *((rows,) if command == "chain" else (6 * days, "atm")))
