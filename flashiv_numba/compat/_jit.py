"""The decorator that both libraries offer for their own kernels."""

from collections.abc import Callable
from typing import Any

import numba


def maybe_jit(*arguments: Any, **options: Any) -> Callable[..., Any]:
    """Numba's `njit`."""
    return numba.jit(*arguments, **options | {"nopython": True})
