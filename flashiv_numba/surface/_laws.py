"""The verification that every surface passes, whether it was fitted or loaded."""

from typing import Any

import numpy as np

from .._runtime import code
from .._runtime.knots import FINE, REACH, SPANS

_SINH = np.sinh(np.linspace(-REACH, REACH, SPANS * FINE + 1))


def margins(coefficients: Any, scales: Any) -> Any:
    """For each expiry: the least of Durrleman's g, and the least share by which variance rises."""
    found = np.empty((len(scales), 2))
    code.call("surface.check", coefficients, scales, len(scales), _SINH, found)
    return found.T
