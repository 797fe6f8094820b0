# Written by tools/stubs.py.
# mypy: disable-error-code="overload-overlap"
from typing import Any, Literal, overload

from ._calls import typed as _t
from ._calls.results import SpotGreeks as SpotGreeks
from .status import Status

__all__ = ["SpotGreeks", "greeks", "implied_vol", "price"]

@overload
def greeks(
    vol: _t.Real,
    spot: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    rate: _t.Real = ...,
    dividend_yield: _t.Real = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> SpotGreeks[float]: ...
@overload
def greeks(
    vol: _t.Reals,
    spot: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    rate: _t.Reals = ...,
    dividend_yield: _t.Reals = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> SpotGreeks[_t.Floats]: ...
@overload
def greeks(
    vol: object,
    spot: object,
    strike: object,
    expiry: object,
    kind: object,
    rate: object = ...,
    dividend_yield: object = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> SpotGreeks[Any]: ...
@overload
def implied_vol(
    price: _t.Real,
    spot: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    rate: _t.Real = ...,
    dividend_yield: _t.Real = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> float: ...
@overload
def implied_vol(
    price: _t.Real,
    spot: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    rate: _t.Real = ...,
    dividend_yield: _t.Real = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> tuple[float, Status]: ...
@overload
def implied_vol(
    price: _t.Reals,
    spot: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    rate: _t.Reals = ...,
    dividend_yield: _t.Reals = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> _t.Floats: ...
@overload
def implied_vol(
    price: _t.Reals,
    spot: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    rate: _t.Reals = ...,
    dividend_yield: _t.Reals = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> tuple[_t.Floats, _t.Codes]: ...
@overload
def implied_vol(
    price: object,
    spot: object,
    strike: object,
    expiry: object,
    kind: object,
    rate: object = ...,
    dividend_yield: object = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> Any: ...
@overload
def implied_vol(
    price: object,
    spot: object,
    strike: object,
    expiry: object,
    kind: object,
    rate: object = ...,
    dividend_yield: object = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> tuple[Any, Any]: ...
@overload
def implied_vol(
    price: object,
    spot: object,
    strike: object,
    expiry: object,
    kind: object,
    rate: object = ...,
    dividend_yield: object = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    on_error: _t.OnError = ...,
    return_status: bool,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> Any: ...
@overload
def price(
    vol: _t.Real,
    spot: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    rate: _t.Real = ...,
    dividend_yield: _t.Real = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    out: None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> float: ...
@overload
def price(
    vol: _t.Reals,
    spot: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    rate: _t.Reals = ...,
    dividend_yield: _t.Reals = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> _t.Floats: ...
@overload
def price(
    vol: object,
    spot: object,
    strike: object,
    expiry: object,
    kind: object,
    rate: object = ...,
    dividend_yield: object = ...,
    *,
    dividends: _t.Dividends = ...,
    precision: _t.Precision = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
    future: bool = ...,
) -> Any: ...
