# Written by tools/stubs.py.
# mypy: disable-error-code="overload-overlap"
from typing import Any, Literal, overload

from ._calls import typed as _t
from .status import Status

__all__ = ["price", "total_vol"]

@overload
def price(x: _t.Real, v: _t.Real, *, out: None = ..., threads: int | None = ...) -> float: ...
@overload
def price(
    x: _t.Reals, v: _t.Reals, *, out: _t.Floats | None = ..., threads: int | None = ...
) -> _t.Floats: ...
@overload
def price(
    x: object, v: object, *, out: _t.Floats | None = ..., threads: int | None = ...
) -> Any: ...
@overload
def total_vol(
    x: _t.Real,
    c: _t.Real,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: None = ...,
    threads: int | None = ...,
) -> float: ...
@overload
def total_vol(
    x: _t.Real,
    c: _t.Real,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: None = ...,
    threads: int | None = ...,
) -> tuple[float, Status]: ...
@overload
def total_vol(
    x: _t.Reals,
    c: _t.Reals,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> _t.Floats: ...
@overload
def total_vol(
    x: _t.Reals,
    c: _t.Reals,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> tuple[_t.Floats, _t.Codes]: ...
@overload
def total_vol(
    x: object,
    c: object,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[False] = ...,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> Any: ...
@overload
def total_vol(
    x: object,
    c: object,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: Literal[True],
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> tuple[Any, Any]: ...
@overload
def total_vol(
    x: object,
    c: object,
    *,
    method: _t.Method = ...,
    on_error: _t.OnError = ...,
    return_status: bool,
    out: _t.Floats | None = ...,
    threads: int | None = ...,
) -> Any: ...
