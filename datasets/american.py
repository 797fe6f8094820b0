"""Seeded books of American options on a spot of 100, and QuantLib's prices for them."""

from typing import Any, NamedTuple

import numpy as np

from datasets.sweeps import log_uniform

QUARTERLY = (np.arange(35, 3650, 91) / 365, np.full(40, 0.5))


class Book(NamedTuple):
    vol: Any
    spot: Any
    strike: Any
    expiry: Any
    is_call: Any
    rate: Any
    dividend_yield: Any

    @property
    def terms(self) -> tuple[Any, ...]:
        return self[1:]

    def rows(self, chosen: Any) -> "Book":
        return Book(*(column[chosen] for column in self))


def _book(size: int, seed: int, days: int, vols: Any, rate: float, dividend_yield: float) -> Book:
    rng = np.random.default_rng(seed)
    expiry, vol = np.rint(log_uniform(rng, 1, days, size)) / 365, log_uniform(rng, *vols, size)
    strike = 100 * np.exp(rng.uniform(-2.5, 2.5, size) * vol * np.sqrt(expiry))
    r, q, sort = rng.uniform(0, rate, size), rng.uniform(0, dividend_yield, size), rng.random(size)
    q = np.where(sort < 0.15, 0.0, np.where(sort < 0.23, r, q))
    return Book(vol, np.full(size, 100.0), strike, expiry, rng.random(size) < 0.5, r, q)


def market(size: int, seed: int = 0) -> Book:
    """To 2.5 years, vols of 10 to 90 %, rates to 6 % and yields to 5 %, within 2.5 deviations."""
    return _book(size, seed, 912, (0.1, 0.9), 0.06, 0.05)


def wide(size: int, seed: int = 0) -> Book:
    """To 10 years, vols of 5 to 200 %, and rates and yields to 12 %."""
    return _book(size, seed, 3650, (0.05, 2.0), 0.12, 0.12)


def paying(size: int, seed: int = 0) -> Book:
    """Like `market`, but every row meets a dividend of QUARTERLY."""
    book = market(3 * size, seed)
    return book.rows(np.flatnonzero(book.expiry >= QUARTERLY[0][0])[:size])


def hard(size: int, seed: int = 0) -> tuple[Book, tuple[Any, Any]]:
    """Borrow to 100 %, vols to 200 % and strikes to 4 deviations, with a schedule for each row.

    Dividends are monthly, quarterly, half-yearly or yearly, to 10 % a year, and one row in five has
    a special one of up to 20 % too.
    """
    rng = np.random.default_rng(seed)
    expiry, vol = np.rint(log_uniform(rng, 3, 1095, size)) / 365, log_uniform(rng, 0.08, 2, size)
    strike = 100 * np.exp(np.clip(rng.uniform(-4, 4, size) * vol * np.sqrt(expiry), -2.5, 2))
    borrow = np.where(rng.random(size) < 0.4, 0.0, log_uniform(rng, 0.005, 1, size))
    rate, is_call = rng.uniform(-0.01, 0.1, size), rng.random(size) < 0.5
    period = rng.choice([30, 91, 182, 365], size)[:, None]
    first = np.ceil(rng.random((size, 1)) * np.minimum(period, 1.2 * 365 * expiry[:, None]))
    times = (first + period * np.arange(38)) / 365
    amounts = log_uniform(rng, 0.2, 10, size)[:, None] * period / 365 + 0 * times
    times[:, -1] = np.ceil(rng.random(size) * 365 * expiry) / 365
    amounts[:, -1] = np.where(rng.random(size) < 0.2, log_uniform(rng, 1, 20, size), 0.0)
    return Book(vol, np.full(size, 100.0), strike, expiry, is_call, rate, borrow), (times, amounts)


def informative(price: Any, book: Book) -> tuple[Book, Any]:
    """The rows worth half a cent more than at 0.9 times their vol, and their prices."""
    quotes = price(book)
    chosen = quotes - price(book._replace(vol=0.9 * book.vol)) >= 0.005
    return book.rows(chosen), quotes[chosen]


class QuantLibOption:
    """One row in QuantLib. `engine` makes an engine from a process and the dividends, if any."""

    def __init__(self, row: Any, engine: Any, dividends: Any = None) -> None:
        import QuantLib as ql

        vol, spot, strike, expiry, is_call, rate, dividend_yield = map(float, row)
        today, basis = ql.Date(5, 1, 2026), ql.Actual365Fixed()
        ql.Settings.instance().evaluationDate = today
        self.vol = ql.SimpleQuote(vol)
        curves = (ql.FlatForward(today, value, basis) for value in (dividend_yield, rate))
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(self.vol), basis)
        self.process = ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(spot),
            *map(ql.YieldTermStructureHandle, curves),
            ql.BlackVolTermStructureHandle(surface),
        )
        paid = zip(*dividends, strict=True) if dividends else ()
        self.dividends = [
            ql.FixedDividend(float(amount), today + round(365 * time))
            for time, amount in paid
            if time <= expiry
        ]
        self.option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike),
            ql.AmericanExercise(today, today + round(365 * expiry)),
        )
        self.option.setPricingEngine(engine(self.process, self.dividends))

    def price(self, vol: float) -> float:
        self.vol.setValue(vol)
        return self.option.NPV()


def quantlib_prices(book: Book, engine: Any, dividends: Any = None) -> Any:
    rows = zip(*book, strict=True)
    return np.array([QuantLibOption(row, engine, dividends).price(row[0]) for row in rows])


def finest_engine(process: Any, dividends: Any) -> Any:
    import QuantLib as ql

    return ql.QdFpAmericanEngine(process, ql.QdFpTanhSinhIterationScheme(30, 30, 1e-11))
