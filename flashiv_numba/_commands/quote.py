"""Solve one quote, or show the bound that it breaks."""

import argparse
import math
import sys
from typing import Any

from .. import bachelier, black, bsm
from ..status import Status


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--price", type=float, required=True, help="the discounted premium")
    level = parser.add_mutually_exclusive_group(required=True)
    level.add_argument("--spot", type=float, help="for Black-Scholes-Merton")
    level.add_argument("--forward", type=float, help="for Black")
    parser.add_argument("--strike", type=float, required=True)
    time = parser.add_mutually_exclusive_group(required=True)
    time.add_argument("--expiry", type=float, help="in years")
    time.add_argument("--days", type=float, help="the expiry in calendar days")
    parser.add_argument("--kind", required=True, help="call or put")
    carry = parser.add_mutually_exclusive_group()
    carry.add_argument("--rate", type=float, default=0.0, help="a decimal, continuously compounded")
    carry.add_argument("--discount", type=float, help="the discount factor, with --forward")
    parser.add_argument("--dividend-yield", type=float, help="a decimal, with --spot")
    parser.add_argument(
        "--bachelier", action="store_true", help="a normal volatility, with --forward"
    )


def run(given: argparse.Namespace) -> None:
    years = given.days / 365 if given.expiry is None else given.expiry
    verb: Any
    if given.spot is not None:
        if given.discount is not None or given.bachelier:
            raise ValueError("--discount and --bachelier go with --forward, not --spot")
        verb, level, carry = bsm.implied_vol, given.spot, [given.rate, given.dividend_yield or 0.0]
    elif given.dividend_yield is not None:
        raise ValueError("--dividend-yield goes with --spot: a forward includes it")
    elif given.discount is None and given.rate and not given.bachelier:
        # A yield equal to the rate makes the spot a forward, and lets the message doubt the rate.
        verb, level, carry = bsm.implied_vol, given.forward, [given.rate, given.rate]
    else:
        discount = (
            math.exp(min(-given.rate * years, 709)) if given.discount is None else given.discount
        )
        verb, level, carry = (
            (bachelier if given.bachelier else black).implied_vol,
            given.forward,
            [discount],
        )
    arguments = given.price, level, given.strike, years, given.kind, *carry
    vol, status = verb(*arguments, on_error="raise", return_status=True)
    if status == Status.MISSING:
        raise ValueError("no implied volatility (MISSING): an input is NaN")
    if status == Status.AT_INTRINSIC:
        print("flashiv: the price has no time value (AT_INTRINSIC)", file=sys.stderr)
    print(vol)
