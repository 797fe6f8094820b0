"""Flags, the normal density and the forward price."""

from typing import Any

import numpy

from ..._special import pdf
from ..._tree import submodules as _submodules
from ..lets_be_rational.constants import ONE_OVER_SQRT_TWO_PI

__getattr__ = _submodules(__name__)

CALL, PUT = "c", "p"
binary_flag = {CALL: 1, PUT: -1}


def forward_price(S: Any, t: Any, r: Any) -> Any:
    """The forward of an asset that pays no dividend."""
    return S * numpy.exp(r * t)


def test_binary_flag() -> None:
    """Check that a program has not changed `binary_flag`."""
    if (binary_flag[CALL], binary_flag[PUT]) != (1, -1):
        raise AssertionError(f"binary_flag is {binary_flag}")
