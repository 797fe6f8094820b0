"""The default solver and the pricers as NumPy ufuncs, for code that needs that protocol.

Each is compiled when it is first looked up. They take every argument by position, and `is_call` as
a boolean. They give the same bits as the functions they are named after, and NaN, with no warning,
for a row that has no answer. They run on vectors, on the calling thread.

    black_implied_vol(price, forward, strike, expiry, is_call, discount)
    black_price(vol, forward, strike, expiry, is_call, discount)
    bsm_implied_vol(price, spot, strike, expiry, is_call, rate, dividend_yield)
    bsm_price(vol, spot, strike, expiry, is_call, rate, dividend_yield)
    bachelier_implied_vol(price, forward, strike, expiry, is_call, discount)
    bachelier_price(vol, forward, strike, expiry, is_call, discount)
    normalised_total_vol(x, c)
    normalised_price(x, v)

>>> from flashiv_numba import ufuncs
>>> ufuncs.black_implied_vol([4.29, 9.0], 100.0, [110.0, 90.0], 1.0, True, 1.0).round(4)
array([0.1999,    nan])
"""

from typing import Any as _Any

from ._runtime import code as _code
from ._runtime.owners import once as _once
from ._runtime.routine import ROUTINES as _ROUTINES
from ._runtime.ufunc import build as _build

_PIPELINE_OF = {
    "black_implied_vol": "black.implied_vol.auto",
    "black_price": "black.price",
    "bsm_implied_vol": "bsm.implied_vol.auto",
    "bsm_price": "bsm.price",
    "bachelier_implied_vol": "bachelier.implied_vol",
    "bachelier_price": "bachelier.price",
    "normalised_total_vol": "normalised.total_vol.auto",
    "normalised_price": "normalised.price",
}
__all__ = list(_PIPELINE_OF)


@_once
def _ufunc(name: str) -> _Any:
    routine = _ROUTINES[_PIPELINE_OF[name]]
    _code.link_all(routine.block_name)
    doc = f"`flashiv_numba.{name.replace('_', '.', 1)}` as a ufunc."
    return _build(routine.interface, _code.address(routine.block_name), name=name, doc=doc)


def __getattr__(name: str) -> _Any:
    if name not in _PIPELINE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _ufunc(name)


def __dir__() -> list[str]:
    return __all__
