"""One synthetic chain with known vols, in every layout and spelling."""

import csv
import datetime as dt
import gzip
import io

import numpy as np
import openpyxl
import polars as pl
import pytest

from datasets import example
from flashiv_numba import chains
from flashiv_numba.chains import ChainError, _source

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


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize(
    "number",
    [
        repr,
        european,
        "{:,.10f}".format,
        "${:,.10f}".format,
        "{:.14E}".format,
        " {} ".format,
        '="{}"'.format,
        lambda value: european(value).replace(".", "\u202f") + " €",
        lambda value: f"{value:,.10f}".replace(",", "'"),
    ],
)
def test_separators_and_numbers(separator, number):
    check(read(text(long_form(number=number), separator)))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_titles_blank_rows_and_footers(encoding, newline):
    rows = long_form("Date,Expiry,Strike (€),Type,Bid (€),Ask (€)")
    rows = [
        ["Société Générale – options"],
        [],
        *rows[:5],
        [],
        [""] * 6,
        rows[0],
        *rows[5:],
        ["Total", "", "", "", 9, 9],
        ["© Vendor"],
    ]
    check(read(text(rows).replace("\n", newline).encode(encoding)))


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%d%b%y",
     "%a %b %d %Y", "%B %d, %Y", "%b %d '%y", "%Y-%m-%d 00:00:00",
     "%Y-%m-%dT15:00:00Z", 1, 1000, 10**9, "serial"],
)  # fmt: skip
def test_dates(spelling):
    def date(day):
        if spelling == "serial":
            return (day - dt.date(1899, 12, 30)).days
        if isinstance(spelling, int):
            return (day - dt.date(1970, 1, 1)).days * 86400 * spelling
        return day.strftime(spelling)

    check(read(text(long_form(date=date))))


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        (
            " [QUOTE_DATE], [EXPIRE_DATE], [STRIKE], [CP FLAG], [BEST_BID], [BEST_OFFER]",
            lambda k: k[0].upper(),
        ),
        ("asOfDate,expirationDate,strikePrice,putCall,bidPrice,askPrice", str.upper),
        (
            "DATE:,Expiry Date*,Strike Price ($),Option Type,Bid (per share),Ask Px",
            lambda k: k[0] + "E",
        ),
        ("data_date,exdate,K,is_call,bid_1545,ask_1545", lambda k: k == "call"),
        ("Date,Maturity,Exercise price,,Bid,Offer", str.title),
    ],
)
def test_headers(header, kind):
    check(read(text(long_form(header, kind=kind))))


@pytest.mark.parametrize(
    "symbol",
    [
        occ,
        lambda r: "O:" + occ(r).replace(" ", ""),
        lambda r: f".XYZ{r['expiry']:%y%m%d}{r['kind'][0].upper()}{r['strike']:g}",
        lambda r: f"XYZ-{r['expiry']:%d%b%y}-{r['strike']:g}-{r['kind'][0]}".upper(),
        lambda r: f"XYZ-{r['expiry']:%y%m%d}-{r['strike']:g}-{r['kind'][0].upper()}",
        lambda r: f"XYZ|{r['expiry']:%Y%m%d}|{r['strike']:.2f}{r['kind'][0].upper()}",
        lambda r: f"XYZ_{r['expiry']:%m%d%y}{r['kind'][0].upper()}{r['strike']:g}",
        lambda r: f"XYZ {r['expiry']:%m/%d/%Y} {r['strike']:.2f} {r['kind'][0].upper()}",
    ],
)
def test_symbols(symbol):
    quotes = read(
        text([["Symbol", "Bid", "Ask"], *([symbol(r), *quote(r)] for r in ROWS)]), date=DATE
    )
    assert set(quotes["root"]) == {"XYZ"}
    check(quotes)


def test_like_cboe_delayed():
    head = [
        ["XYZ Index", "Last: 2000.5", "Change:  1.2"],
        ["Date: January 5, 2026 at 4:00 PM EST", "Bid: 0", "Ask: 0"],
        [
            "Expiration Date",
            "Calls",
            "Last Sale",
            "Bid",
            "Ask",
            "IV",
            "Strike",
            "Puts",
            "Last Sale",
            "Bid",
            "Ask",
            "IV",
        ],
    ]
    body = [
        [
            f"{c['expiry']:%a %b %d %Y}",
            occ(c),
            0,
            *quote(c),
            0,
            c["strike"],
            occ(p),
            0,
            *quote(p),
            0,
        ]
        for c, p in NEAR
    ]
    quotes = read(text(head + body))
    assert set(quotes["spot"]) == {2000.5}
    check(quotes, 18)


def test_like_cboe_legacy():
    def side(r):
        letter = "AM"[r["kind"] == "put"]
        return [f"26 Jan {r['strike']:.2f} (XYZ2623{letter}{r['strike']:g}-E)", *quote(r)]

    head = [
        ["XYZ (XYZ INDEX)", "2000.5", "+7.24", ""],
        ["Jan 05 2026 @ 16:00 ET", ""],
        ["Calls", "Bid", "Ask", "Puts", "Bid", "Ask", ""],
    ]
    quotes = read(text(head + [[*side(c), *side(p), ""] for c, p in NEAR]))
    assert set(quotes["spot"]) == {2000.5}
    check(quotes, 18)


@pytest.mark.parametrize(
    ("banner", "calls_first"),
    [("CALLS,,PUTS", True), ("Puts,,,Calls", False), ("", True), ("", False)],
)
def test_like_nse(tmp_path, banner, calls_first):
    head = [
        banner.split(","),
        [
            "",
            "BID QTY",
            "BID PRICE",
            "ASK PRICE",
            "STRIKE PRICE",
            "BID PRICE",
            "ASK PRICE",
            "LTP",
            "",
        ],
    ]
    ordered = NEAR if calls_first else [pair[::-1] for pair in NEAR]
    body = [["", "1,250", *quote(a), f"{a['strike']:,.2f}", *quote(b), "-", ""] for a, b in ordered]
    path = tmp_path / "option-chain-ED-XYZ-23-Jan-2026.csv"
    path.write_text(text(head + body))
    check(chains.read(path, date=DATE), 18)
    with pytest.raises(ChainError, match="give --expiry"):
        chains.read(path, date="2026-01-23")


@pytest.mark.parametrize(
    "header",
    [
        "Call Bid,Call Ask,Strike,Put Bid,Put Ask",
        "C_BID,C_ASK,STRIKE,P_BID,P_ASK",
        "Bid (Call),Ask (Call),Strike,bidPut,askPut",
    ],
)
def test_sides_named_in_the_header_and_expiries_between_blocks(header):
    rows, last = [header.split(",")], None
    for c, p in PAIRS:
        rows += [[f"{c['expiry']:%B %d, %Y}"]] * (c["expiry"] != last) + [
            [*quote(c), c["strike"], *quote(p)]
        ]
        last = c["expiry"]
    check(read(text(rows), date=DATE))


def test_a_block_of_calls_then_a_block_of_puts():
    rows = []
    for n, title in enumerate(["Calls", "Puts"]):
        rows += [
            [title],
            ["Strike", "Bid", "Ask"],
            *([pair[n]["strike"], *quote(pair[n])] for pair in NEAR),
        ]
    check(read(text(rows), date=DATE, expiry="2026-01-23"), 18)


def test_like_barchart():
    rows = [
        [
            f"{r['strike']:.2f}{r['kind'][0].upper()}",
            r["price"],
            0,
            0,
            1000 * r["price"],
            "13:05 CT",
        ]
        for pair in NEAR
        for r in pair
    ]
    check(
        read(
            text([["Strike", "Last", "Bid", "Ask", "Premium", "Time"], *rows]),
            date=DATE,
            expiry="18d",
        ),
        18,
    )


def test_like_yfinance():
    header = ["contractSymbol", "lastTradeDate", "strike", "lastPrice", "bid", "ask", "date_pulled"]
    check(
        read(
            text(
                [
                    header,
                    *(
                        [occ(r), "2025-09-10 13:42:10+00:00", r["strike"], 1.5, *quote(r), DATE]
                        for r in ROWS
                    ),
                ]
            )
        )
    )


def test_like_deribit():
    def row(r, forward=True):
        name = f"BTC-{r['expiry']:%d%b%y}-{r['strike']:g}-{r['kind'][0]}".upper()
        return [
            name,
            1767600000000,
            r["price"] / r["discount"] / r["forward"],
            r["forward"] if forward else "",
            2000,
        ]

    header = ["instrument_name", "timestamp", "mark_price", "underlying_price", "index_price"]
    check(read(text([header, *map(row, ROWS)])))
    outside = text(
        [header, *(row(r) for r in ROWS if (r["kind"] == "call") == (r["strike"] > r["forward"]))]
    )
    with pytest.raises(ChainError, match="--price-unit coin"):
        read(outside)
    check(read(outside, price_unit="coin"), 18)


def test_like_a_european_spreadsheet():
    rows = [
        [european(c["strike"]), european(c["price"]), (c["expiry"] - example.QUOTED).days]
        for c, _ in PAIRS
    ]
    data = text([["Strike", "Price", "Expiry"], *rows], ";").encode("utf-8-sig")
    with pytest.raises(ChainError, match=r"(?s)--kind.*--expiry-unit.*--date.*--spot and --rate"):
        read(data)
    market = {"spot": 2000, "rate": example.RATE, "dividend_yield": example.DIVIDEND}
    check(read(data, kind="call", expiry_unit="days", date=DATE, **market), 18)


def test_gzip_parquet_and_workbooks(tmp_path):
    rows = long_form(number=float, date=lambda day: day)
    check(read(gzip.compress(text(rows).encode())))
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(tmp_path / "typed")
    check(chains.read(tmp_path / "typed"))
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name in "Monday", "Tuesday":
        sheet = book.create_sheet(name)
        for row in [["A title"], [], *rows]:
            sheet.append([None, *row])
        book.save(tmp_path / name)
    check(chains.read(tmp_path / "Monday"))
    with pytest.raises(ChainError, match="--sheet"):
        chains.read(tmp_path / "Tuesday")
    check(chains.read(tmp_path / "Tuesday", sheet="Tuesday"))


def test_columns_can_be_named():
    data = text(long_form("a,b,c1,d,e,g"))
    names = {"date": "a", "expiry": "B", "strike": "#3", "bid": "e", "ask": "g"}
    check(read(data, columns=names))
    with pytest.raises(ChainError, match="no header 'z'"):
        read(data, columns=names | {"bid": "z"})


def test_empty_cells_keep_their_rows():
    rows = long_form()
    for row, cells in zip(
        rows[1:],
        [{4: "-"}, {5: "N/A"}, {4: "0"}, {2: ""}, {3: ""}, {1: ""}, {4: "900"}],
        strict=False,
    ):
        for n, cell in cells.items():
            row[n] = cell
    solved = chains.solve(chains.imply_forwards(read(text(rows))))
    assert solved["status"].to_list() == ["MISSING"] * 7 + ["OK"] * (len(ROWS) - 7)
    assert solved["iv_bid"][2] is None
    assert solved["iv_ask"][2] > TRUTH["vol"][2]


@pytest.mark.parametrize(
    ("date", "expiry", "options", "minutes"),
    [
        ("2026-01-05 14:30", "2026-01-05", {}, 90),
        ("2026-01-05 14:30", "2026-01-05", {"expiry_time": "17:00"}, 150),
        ("2026-01-05T19:30:00Z", "2026-01-05", {}, 90),
        ("2026-01-05T14:30:00+01:00", "2026-01-05", {}, 90),
        ("2026-01-05T13:30:00Z", "2026-01-05", {"timezone": "Europe/Berlin"}, 90),
        ("2026-01-05 13:30 CT", "2026-01-05 16:00 ET", {}, 90),
        ("2026-03-07 16:00 ET", "2026-03-08", {}, 23 * 60),
        ("2026-01-05", "2026-01-06 08:00", {}, 24 * 60),
    ],
)
def test_time_to_the_minute(date, expiry, options, minutes):
    quotes = read(f"date,expiry,strike,kind,price\n{date},{expiry},100,c,3\n", **options)
    assert quotes["years"][0] * 365 * 1440 == pytest.approx(minutes)


def test_many_distinct_times_are_read_in_bulk():
    for spell in (
        (lambda n: 1767600000 + n),
        (lambda n: dt.datetime.fromtimestamp(1767600000 + n, dt.UTC).isoformat()),
    ):
        rows = [[spell(n), 1767686400, 100, "c", 3] for n in range(6000)]
        quotes = read(text([["timestamp", "expiry", "strike", "kind", "price"], *rows]))
        np.testing.assert_allclose(quotes["years"] * 365 * 86400, 86400 - np.arange(6000))


HEAD = "date,expiry,strike,kind,price\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HEAD + "01/02/2026,03/04/2026,100,c,3", "--date-order"),
        (HEAD + "13/02/2026,03/14/2026,100,c,3", "mix orders"),
        (HEAD + "2026-01-05,Jan 2026,100,c,3", "'Jan 2026' as a whole date"),
        (HEAD + "Jan 5,2026-03-20,100,c,3", "'Jan 5' as a whole date"),
        (HEAD + "2026-01-05,0.25,100,c,3", "--expiry-unit"),
        (HEAD + '2026-01-05,2026-03-20,"1,250",c,3', "--decimal"),
        (HEAD + "2026-01-05,2026-03-20,1,250.5,c,3", "more cells"),
        (HEAD + "2026-01-05,2026-03-20,100,c,3,5", "line 2 has more cells"),
        (HEAD + "2026-01-05,2026-03-20,100,c,3\n2026-01-05,2026-03-20,1O0,c,3", "line 3: '1O0'"),
        (HEAD + "2026-01-05,2026-03-20,1,c,3\n" * 2 + "2026-01-05,2026-03-20,1,x,3", "line 4: 'x'"),
        (HEAD + '2026-01-05,2026-03-20,"100,c,3\n2026-01-05,2026-03-20,1,c,3', "quotation mark"),
        (HEAD.replace(",", ";") + "2026-01-05;2026-03-20;100.5;c;3,5", "mix decimal"),
        ("date,expiry,strike,kind,price,rate\n2026-01-05,2026-03-20,100,c,3,4.5", "percent"),
        ("expiry,strike,kind,price\n2026-03-20,100,c,3", "no quote date"),
        ("date,expiry,strike,kind\n2026-01-05,2026-03-20,100,c", "--column price"),
        (HEAD, "no options"),
        ("", "empty"),
        ("hello\nworld", "no header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a table"),
        (gzip.compress(HEAD.encode(), mtime=0)[:-6], "gzip file is damaged"),
        (b"PAR1 and no more", "Parquet file is damaged"),
        (b"PK\x03\x04 and no more", "workbook"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(ChainError, match=message):
        read(data)


def test_flags_settle_ambiguity():
    data = HEAD + '01/02/2026,03/04/2026,"1,250",c,3'
    assert read(data, date_order="dmy", decimal=".").select("expiry", "strike").row(0) == (
        dt.date(2026, 4, 3),
        1250,
    )
    assert read(data, date_order="mdy", decimal=",").select("expiry", "strike").row(0) == (
        dt.date(2026, 3, 4),
        1.25,
    )
    assert read("dte,strike,kind,price,Rate (%)\n73,100,c,3,4.5").select("years", "rate").row(
        0
    ) == (0.2, 0.045)


def test_the_size_limit_counts_decompressed_bytes(monkeypatch, tmp_path):
    monkeypatch.setattr(_source, "MAX_BYTES", 10**6)
    monkeypatch.setattr(_source, "_HELD", 10**5)
    data = (HEAD + "2026-01-05,2026-03-20,100,c,3\n" * 40_000).encode()
    (tmp_path / "plain").write_bytes(data)
    for source in tmp_path / "plain", io.BytesIO(data), io.BytesIO(gzip.compress(data)):
        with pytest.raises(ChainError, match="too large"):
            chains.read(source)
    assert read(gzip.compress(data[: 30 * 20_001])).height == 20_000


@pytest.mark.parametrize("root", ["XY", "SUM"])
def test_a_total_of_the_strikes_is_no_option(root):
    rows = f"root,strike,kind,price\n{root},90,c,12\n{root},100,c,4\nTotal,190,,16"
    wide = f"root,strike,call,put\n{root},90,12,2\n{root},100,4,4\n\nTotal,190,16,6"
    for text, strikes in (rows, [90, 100]), (wide, [90, 90, 100, 100]):
        assert chains.read(io.StringIO(text), expiry="30d")["strike"].to_list() == strikes


def test_an_expiry_with_no_year_takes_the_line_above():
    rows = [["Exp. Date", "Bid", "Ask", "Strike", "Bid", "Ask"], ["January 23, 2026"]]
    rows += [["Jan 23", *quote(call), call["strike"], *quote(put)] for call, put in NEAR]
    table = chains.read(io.StringIO(text(rows)), date=DATE)
    assert table["expiry"].to_list() == [dt.date(2026, 1, 23)] * 2 * len(NEAR)


def test_strikes_in_another_unit_are_named():
    quotes = chains.read(io.StringIO(text(long_form())))
    with pytest.raises(ChainError, match="same unit"):
        chains.imply_forwards(quotes.with_columns(pl.col("strike") * 1000))
