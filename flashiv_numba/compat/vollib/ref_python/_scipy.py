"""SciPy's names, which the originals hand on. Nothing here uses them."""

import contextlib as _contextlib

with _contextlib.suppress(ImportError):
    from scipy.optimize import brentq
    from scipy.stats import norm
