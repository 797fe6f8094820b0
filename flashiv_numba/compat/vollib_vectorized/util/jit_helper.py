"""The original's switches for Numba, which have no effect here."""

from numba import jit

from ..._jit import maybe_jit

use_jit = force_nopython = use_cache = True
