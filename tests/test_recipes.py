"""Three of docs/recipes.md, whose own numbers the doctests hold, against outside truth."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

from datasets import american as books
from datasets.reference_grid import grid_prices
from flashiv_numba import black

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text("utf-8")


def run(title):
    """The value of the recipe's last line, and its names."""
    text = re.sub(
        r"^```.*", "", PAGE.partition(f"## {title}\n")[2].partition("\n## ")[0], flags=re.M
    )
    *steps, last = (example.source for example in doctest.DocTestParser().get_examples(text))
    names = {"np": np, "black": black}
    exec("from flashiv_numba import american\n" + "".join(steps), names)
    return eval(last, names), names


def test_a_book_from_two_data_frames():
    vols, names = run("A book from two data frames")
    for vol, quote in zip(vols, names["quotes"].itertuples(), strict=True):
        own = names["paid"][names["paid"]["stock"] == quote.stock]
        book = books.Book(*np.atleast_1d(vol, quote.spot, quote.strike, 0.4, False, 0.04, 0.0))
        assert grid_prices(book, (own["years"], own["cash"])) == pytest.approx(quote.mid, abs=5e-3)


def test_a_european_option_with_cash_dividends():
    import QuantLib as ql

    vol, _ = run("A European option with cash dividends")
    row = vol, 100, 100, 0.4, False, 0.04, 0.0
    peer = books.QuantLibOption(row, ql.AnalyticDividendEuropeanEngine, ([0.1, 0.35], [1.5, 1.5]))
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 100),
        ql.EuropeanExercise(peer.option.exercise().lastDate()),
    )
    option.setPricingEngine(ql.AnalyticDividendEuropeanEngine(peer.process, peer.dividends))
    assert option.NPV() == pytest.approx(6.875, abs=5e-3)


def test_an_american_options_normal_vol():
    """Against a binomial tree of the normal model itself."""
    vol, _ = run("An American option's normal volatility")
    steps = 2000
    futures = 75 + vol * np.sqrt(0.5 / steps) * np.arange(-steps, steps + 1)
    values = np.maximum(75 - futures[::2], 0)
    for n in range(1, steps + 1):
        held = np.exp(-0.05 * 0.5 / steps) * (values[1:] + values[:-1]) / 2
        values = np.maximum(held, 75 - futures[n:-n:2])
    assert values[0] == pytest.approx(5.17, abs=0.015)
