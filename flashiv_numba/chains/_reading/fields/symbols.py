"""Root, expiry, kind and strike from a contract's symbol, and kinds as files spell them."""

import re

import polars as pl

from ..._columns import KINDS
from .distinct import encode
from .headers import words
from .synonyms import KIND_WORDS, STYLE_STEMS

_OPTION = (
    r"^(?:option d['’]|option de |opci.n de |op..o de |opzione di |opcja )"
    r"|s?[ -]?opti(?:on|e)$|期权$"
)
_ROOT = r"(?P<root>[A-Z][A-Z0-9./]*?)"
_STRIKE = r"(?P<strike>[0-9]+(?:[.D][0-9]+)?)"
_KIND = r"(?P<kind>C|P)(?:ALL|UT|E)?"
_NAMED_DAY = r"(?P<day>[0-9]{1,2}[A-Z]{3}[0-9]{2})"
_SIX = r"(?P<day>[0-9]{6})"

# (pattern, the format of its day, the divisor of its strike). The first that fits a row reads it.
_FORMS = (
    (rf"^(?:O:|[.-])?{_ROOT} *{_SIX}(?P<kind>C|P)(?P<strike>[0-9]{{8}})$", "%y%m%d", 1000),  # OCC
    (rf"^[.-]?{_ROOT} *{_SIX}(?P<kind>C|P){_STRIKE}$", "%y%m%d", 1),  # OCC, as brokers shorten it
    (rf"^(?P<root>[A-Z0-9_]+)-{_NAMED_DAY}-{_STRIKE}-{_KIND}(?:-[A-Z]+)?$", "%d%b%y", 1),  # Deribit
    (rf"^(?P<root>[A-Z0-9]+(?:-[A-Z_]+)?)-{_SIX}-{_STRIKE}-{_KIND}$", "%y%m%d", 1),  # OKX, Binance
    (rf"^{_ROOT}[ |](?P<day>[0-9]{{8}})[ |]{_STRIKE} ?W?{_KIND}$", "%Y%m%d", 1),  # Barchart
    (rf"^{_ROOT}_{_SIX}(?P<kind>C|P){_STRIKE}$", "%m%d%y", 1),  # TD Ameritrade
    (rf"^{_ROOT} (?P<day>[0-9/]{{8,10}}) {_STRIKE} {_KIND}$", "%m/%d/%Y", 1),  # Schwab
    (rf"^{_ROOT} {_NAMED_DAY} {_STRIKE} {_KIND}$", "%d%b%y", 1),  # Interactive Brokers
    (
        rf"^{_ROOT}(?: [A-Z]{{2}})? (?P<day>[0-9/]{{6,8}}) {_KIND}{_STRIKE}(?: [A-Z]+)?$",
        "%m/%d/%y",
        1,
    ),  # Bloomberg
)
# Cboe before 2016: year, day, then a month letter, A to L for calls and M to X for puts.
_CBOE = rf"(?:^|\(){_ROOT}(?P<day>[0-9]{{4}})(?P<kind>[A-X]){_STRIKE}(?:-[A-Z0-9]+)?\)?$"
_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWX"
CRYPTO = r"^[A-Za-z0-9_-]+-[0-9A-Za-z]+-[0-9.d]+-[CP]"


def _fields(text: pl.Series, pattern: str, day_format: str, divisor: float) -> pl.DataFrame:
    text = text.str.strip_chars().str.to_uppercase()
    day, kind = pl.col("day"), pl.col("kind")
    if pattern == _CBOE:
        day += kind.replace_strict(
            {c: f"{n % 12 + 1:02}" for n, c in enumerate(_LETTERS)}, default=None
        )
    puts = kind >= "M"
    strike = pl.col("strike").str.replace("D", ".").cast(pl.Float64, strict=False)
    fields = (
        text.str.extract_groups(pattern)
        .struct.unnest()
        .select(
            "root",
            expiry=day.str.to_date(day_format, strict=False),
            kind=pl.when(puts).then(pl.lit("put")).when(~puts).then(pl.lit("call")).cast(KINDS),
            strike=(strike / divisor).round(9),
        )
    )
    return fields.select(pl.when(pl.col("expiry").is_not_null()).then(pl.all()))


def _occ(cells: pl.Series) -> pl.DataFrame:
    """OCC symbols may all differ, but what comes before their strikes does not."""
    stems = cells.str.strip_chars_end("0123456789.")
    (heads, head), tails = encode(stems), cells.str.slice(stems.str.len_chars())
    found = _fields(heads + "00000000", *_FORMS[0]).select(
        pl.col("root", "expiry", "kind").gather(head)
    )
    strike = tails.cast(pl.Float64, strict=False)
    padded = (tails.str.len_bytes() == 8) & ~tails.str.contains(".", literal=True)
    return found.with_columns(
        strike=(strike / 1000).round(9).zip_with(padded, strike) if padded.any() else strike
    )


def parse_symbols(cells: pl.Series) -> pl.DataFrame:
    """The columns root, expiry, kind and strike, all null where a cell is no option symbol."""
    cells = cells.cast(pl.String)
    if len(cells) > 1000 and not _occ(cells.drop_nulls().head(50))["expiry"].has_nulls():
        found = _occ(cells)
        if found["expiry"].null_count() == found["strike"].null_count() == cells.null_count():
            return found
    text, rows = encode(cells)
    first, *others = (*_FORMS, (_CBOE, "%y%d%m", 1))
    found = _fields(text, *first)
    for form in others:
        text = text.set(found["expiry"].is_not_null(), None)
        if text.null_count() == len(text):
            break
        more = _fields(text, *form)
        found = found.select(pl.col(name).fill_null(more[name]) for name in found.columns)
    return found.select(pl.all().gather(rows))


def kind_of(text: str, flag: bool = False) -> str | None:
    """Call or put. Only a column that says it `flag`s calls may hold true and false, or 0."""
    word = re.sub(_OPTION, "", text.strip().casefold()).removeprefix("+").removesuffix(".0")
    truths = (
        {"true": "call", "false": "put", "0": "put", "yes": "call", "no": "put"} if flag else {}
    )
    known = KIND_WORDS | truths
    if word in known or word.isalpha():
        return known.get(word) or known.get("".join(words(word)))
    named = {one.removesuffix("s") for one in words(word)} & {"call", "put"}  # as in STOCK CALL
    return (
        named.pop() if len(named) == 1 and len(word) < 30 and not re.search(r"\d", word) else None
    )


def style_of(text: str) -> str | None:
    word = text.strip().casefold()
    if word in ("a", "e"):
        return "american" if word == "a" else "european"
    whole = re.fullmatch(r"(?:am[eé]r|eur?o)\w*(?: style)?|eu|[美欧歐]式", word)
    return (
        next(style for stem, style in STYLE_STEMS.items() if word.startswith(stem))
        if whole
        else None
    )
