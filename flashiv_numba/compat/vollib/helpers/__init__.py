"""Flags and the forward price."""

from typing import Any

import numpy as np

__all__ = ["CALL", "PUT", "binary_flag", "forward_price"]

CALL, PUT = "c", "p"
binary_flag = {CALL: 1, PUT: -1}


def forward_price(S: Any, t: Any, r: Any) -> Any:
    """The forward of an asset that pays no dividend."""
    return S * np.exp(r * t)
