"""What a column's header means."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Within a field, an earlier name wins. Names are written without spaces or decorations.
SYNONYMS = {
    "strike": "strike strikeprice strikepr exerciseprice exercise strikes strk k basispreis",
    "kind": "kind callput putcall callorput putorcall cp pc cpflag right iscall type typ flag side "
    "contracttype putcallindicator optiontype",
    "expiry": "expirationtimestamp expirydatetime expirationdatetime expiresat expiry expiration "
    "expirydate expirationdate expiredate expdate exdate expirydt expirdate xprydt exp expires "
    "maturitydate maturity lasttradingdate lasttradingday expireunix expirytime "
    "expirationtime verfall",
    "term": "years yearstoexpiry yearstoexpiration yearstomaturity dte days daystoexpiry "
    "daystoexpiration daystomaturity daystoexp timetoexpiry timetoexpiration timetomaturity "
    "tte ttm tau t tenor term",
    "date": "quotedatetime quotetimestamp quotereadtime datetime timestamp quoteunixtime "
    "snapshottime snapshot quotedate datadate asofdate asof asoftime valuationdate pricingdate "
    "pricedate snapshotdate datepulled tradedate traddt businessdate date creationtimestamp datum",
    "time": "quotetime time timeofday",
    "bid": "bid bidprice bidquote geld",
    "ask": "ask askprice offer offerprice askquote brief",
    "mid": "mid midprice midpoint midquote",
    "mark": "mark markprice marketprice settle settlement settleprice settlepr settlementprice",
    "last": "last lastprice lastsale ltp lasttradeprice lasttradedprice lasttrade latest "
    "close closeprice closingprice clspric",
    "price": "price premium",
    "forward": "forward forwardprice fwd fwdprice future futures futureprice futuresprice f",
    "spot": "spot spotprice indexprice stockprice indexlevel s s0",
    "underlying_price": "underlyingprice underlyinglast underlyinglastprice underlyingclose "
    "underlyingvalue underlyingmid activeunderlyingprice underlyingspot undprice undrlygpric",
    "underlying_bid": "underlyingbid",
    "underlying_ask": "underlyingask",
    "rate": "rate interestrate riskfreerate riskfree rf r",
    "dividend_yield": "dividendyield divyield q",
    "discount": "discount discountfactor df",
    "root": "root rootsymbol class",
    "underlying": "underlying underlyingsymbol underlyingticker actsymbol ticker symbol tckrsymb "
    "underlier stock",
    "symbol": "contractsymbol instrumentname contractname contract instrument occsymbol occ osi",
}
PRICES = ("bid", "ask", "mid", "mark", "last", "price")
_MEANING = {
    name: (field, rank)
    for field, names in SYNONYMS.items()
    for rank, name in enumerate(names.split())
}
SIDES = {"call": "call", "calls": "call", "c": "call", "ce": "call"}
SIDES |= {"put": "put", "puts": "put", "p": "put", "pe": "put"}
COINS = {"btc", "eth", "coin"}
_UNITS = {"days": "days", "day": "days", "dte": "days", "years": "years", "year": "years"}
_UNITS |= {"yrs": "years", "percent": "percent", "pct": "percent"}
_DECORATIONS = {"best", "option", "options", "opt", "eod", "in", "the", "utc", "gmt", "et", "1545"}
_DECORATIONS |= {
    "usd",
    "usdt",
    "eur",
    "gbp",
    "inr",
    "jpy",
    "chf",
    "cad",
    "aud",
    "rs",
    "pts",
} | COINS
_OTHER_QUANTITIES = {"size", "qty", "quantity", "amount", "volume", "vol", "iv"}
_OTHER_QUANTITIES |= {"change", "chg", "time"}


class Header(NamedTuple):
    field: str
    rank: int
    side: str  # "call", "put" or ""
    unit: str  # "days", "years", "percent", "coin" or ""


def words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).replace("%", " percent ")
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[._]\d$|_duplicated_\d+$", "", text.strip())
    )
    return ["price" if word == "px" else word for word in re.findall(r"[^\W_]+", text.casefold())]


def _lookup(parts: list[str]) -> tuple[str, int, str] | None:
    plain = [word for word in parts if word not in _DECORATIONS]
    for candidate in parts, plain, [word for word in plain if word not in _UNITS]:
        if found := _MEANING.get("".join(candidate)):
            return (*found, "")
    joined = "".join(plain)
    for side in "calls", "puts", "call", "put":
        for rest in joined.removeprefix(side), joined.removesuffix(side):
            if rest != joined and (found := _MEANING.get(rest or "price")):
                return (*found, SIDES[side])
    for side, others in ((plain[0], plain[1:]), (plain[-1], plain[:-1])) if len(plain) > 1 else ():
        if side in SIDES and (found := _MEANING.get("".join(others))):
            return (*found, SIDES[side])
    return None


@lru_cache(4096)
def meaning(header: str) -> Header | None:
    """The field that a header names, whatever its case, spacing, brackets and decorations."""
    parts = words(header)
    found = _lookup(parts)
    if found is None and not _OTHER_QUANTITIES.intersection(parts):
        found = _lookup(words(re.sub(r"\(.*?\)|\[.*?\]", " ", header)))
    unit = unit_of(header)
    if found is None or (unit == "percent" and found[0] not in ("rate", "dividend_yield")):
        return None
    return Header(*found, unit)


def unit_of(header: str) -> str:
    parts = words(header)
    parts += re.findall("^days|^years", "".join(parts))
    return next((_UNITS.get(w, "coin") for w in parts if w in _UNITS or w in COINS), "")
