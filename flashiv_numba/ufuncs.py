"""The default solver and the pricers as NumPy ufuncs, for code that needs that protocol.

Each is compiled when it is first looked up. They take every argument by position, and `is_call` as
a boolean. They give the same bits as the functions they are named after, and NaN, with no warning,
for a row that has no answer. They work a row at a time, so the functions are several times faster.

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

import numpy as _np

from ._batch.ufuncs import PIPELINE_OF as _PIPELINE_OF
from ._batch.ufuncs import build as _build

__all__ = list(_PIPELINE_OF)


def __getattr__(name: str) -> _np.ufunc:
    if name not in _PIPELINE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _build(name)


def __dir__() -> list[str]:
    return __all__
