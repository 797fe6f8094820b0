# Written by tools/stubs.py.
# mypy: disable-error-code="overload-overlap"
from typing import Any, Literal, overload

from ._calls import typed as _t
from ._calls.results import Greeks as Greeks
from .status import Status

__all__ = ["Greeks", "greeks", "implied_vol", "price"]

@overload
def greeks(
    vol: _t.Real,
    forward: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    discount: _t.Real = ...,
    *,
    threads: int | None = ...,
) -> Greeks[float]: ...
@overload
def greeks(
    vol: _t.Reals,
    forward: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    discount: _t.Reals = ...,
    *,
    threads: int | None = ...,
) -> Greeks[_t.Floats]: ...
@overload
def greeks(
    vol: object,
    forward: object,
    strike: object,
    expiry: object,
    kind: object,
    discount: object = ...,
    *,
    threads: int | None = ...,
) -> Greeks[Any]: ...
@overload
def implied_vol(
    price: _t.Real,
    forward: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    discount: _t.Real = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: None = ...,
    threads: int | None = ...,
) -> float: ...
@overload
def implied_vol(
    price: _t.Real,
    forward: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    discount: _t.Real = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: None = ...,
    threads: int | None = ...,
) -> tuple[float, Status]: ...
@overload
def implied_vol(
    price: _t.Reals,
    forward: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    discount: _t.Reals = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> _t.Floats: ...
@overload
def implied_vol(
    price: _t.Reals,
    forward: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    discount: _t.Reals = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> tuple[_t.Floats, _t.Codes]: ...
@overload
def implied_vol(
    price: object,
    forward: object,
    strike: object,
    expiry: object,
    kind: object,
    discount: object = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> Any: ...
@overload
def implied_vol(
    price: object,
    forward: object,
    strike: object,
    expiry: object,
    kind: object,
    discount: object = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> tuple[Any, Any]: ...
@overload
def implied_vol(
    price: object,
    forward: object,
    strike: object,
    expiry: object,
    kind: object,
    discount: object = ...,
    *,
    on_error: _t.OnError = ...,
    return_status: bool,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> Any: ...
@overload
def price(
    vol: _t.Real,
    forward: _t.Real,
    strike: _t.Real,
    expiry: _t.Real,
    kind: _t.Kind,
    discount: _t.Real = ...,
    *,
    out: None = ...,
    threads: int | None = ...,
) -> float: ...
@overload
def price(
    vol: _t.Reals,
    forward: _t.Reals,
    strike: _t.Reals,
    expiry: _t.Reals,
    kind: _t.Kinds,
    discount: _t.Reals = ...,
    *,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> _t.Floats: ...
@overload
def price(
    vol: object,
    forward: object,
    strike: object,
    expiry: object,
    kind: object,
    discount: object = ...,
    *,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> Any: ...
