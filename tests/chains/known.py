"""One synthetic chain with known vols, and ways to write it, read it and check the result."""

import csv
import io

import numpy as np
import polars as pl

from datasets import example
from flashiv_numba import chains

TRUTH = example.chain(days=(18, 193), strikes=9).with_columns(
    pl.col("strike", "price", "forward") * 4
)


ROWS = TRUTH.to_dicts()


PAIRS = list(zip(ROWS[::2], ROWS[1::2], strict=True))


NEAR = [pair for pair in PAIRS if pair[0]["expiry"].month == 1]


DATE = "2026-01-05"


def text(rows, separator=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def quote(row, number=repr):
    return [number(row["price"] * 0.999), number(row["price"] * 1.001)]


def occ(row):
    return f"XYZ   {row['expiry']:%y%m%d}{row['kind'][0].upper()}{round(row['strike'] * 1000):08}"


def long_form(header="Date,Expiry,Strike,Type,Bid,Ask", number=repr, date=str, kind=str):
    body = [
        [
            date(example.QUOTED),
            date(r["expiry"]),
            number(r["strike"]),
            kind(r["kind"]),
            *quote(r, number),
        ]
        for r in ROWS
    ]
    return [header.split(","), *body]


def read(data, **options):
    return chains.read(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


def check(quotes, count=TRUTH.height):
    solved = chains.solve(chains.imply_forwards(quotes))
    both = solved.with_columns(pl.col("kind").cast(pl.String)).join(
        TRUTH, ["expiry", "strike", "kind"]
    )
    assert solved.height == both.height == count
    np.testing.assert_allclose(both["iv"], both["vol"], atol=2e-6)
    np.testing.assert_allclose(both["forward"], both["forward_right"], rtol=1e-8)


def european(value):
    return f"{value:,.10f}".translate(str.maketrans(",.", ".,"))


HEAD = "date,expiry,strike,kind,price\n"


def put_call_gap(solved):
    near = (pl.col("strike") / pl.col("forward") - 1).abs() <= 0.15
    rows = solved.filter(near, pl.col("years") > 0.2, status="OK")
    both = rows.filter(kind="call").join(rows.filter(kind="put"), ["expiry", "strike"])
    return (both["iv"] - both["iv_right"]).abs().median()
