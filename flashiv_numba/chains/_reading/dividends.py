"""Cash dividends from their flags. They travel with the quotes, as one text in a column."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._messages import ChainError, shown
from .dates import day_first, parse_moment
from .options import Options

COLUMN = "cash_dividends"


def _entry(given: Any, order: str | None) -> str:
    try:
        day, cash = given.rsplit("=", 1) if isinstance(given, str) else given
        moment, amount = parse_moment(str(day), day_first([str(day)], order)), float(cash)
    except ChainError:
        raise
    except (TypeError, ValueError):
        moment = None
    if moment is None or not 0 <= amount < math.inf:
        raise ChainError(
            f"--cash-dividend takes DATE=AMOUNT, as in 2026-02-09=0.26, not {shown(given)}"
        )
    return f"{moment.date()}={amount!r}"


def schedule_text(table: pl.DataFrame, options: Options) -> list[pl.Expr]:
    given = options.cash_dividend
    given = (
        [given]
        if isinstance(given, str)
        else given.items()
        if isinstance(given, Mapping)
        else given
    )
    text = " ".join(sorted(_entry(entry, options.date_order) for entry in given or ()))
    if text and table["quote_time"].is_null().all():
        raise ChainError("--cash-dividend needs the date of the quotes: give --date")
    if text and table["underlying"].n_unique() > 1:
        raise ChainError("--cash-dividend is for one stock, and the file has several: split it")
    return [pl.lit(text, pl.Enum([text])).alias(COLUMN)] if text else []


def schedule(text: str, quoted: dt.datetime) -> tuple[np.ndarray, np.ndarray]:
    """Years to each ex-date, and the amounts. The stock drops overnight, as the ex-date starts."""
    entries = [entry.split("=") for entry in text.split()]
    years = np.array(
        [(dt.datetime.fromisoformat(day) - quoted) / dt.timedelta(365) for day, _ in entries]
    )
    amounts = np.array([float(amount) for _, amount in entries])
    # Half a minute early, so that one on the day of expiry is never lost to rounding.
    return years[years > 1e-6] - 1e-6, amounts[years > 1e-6]
