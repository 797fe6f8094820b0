"""`pd`, which the original's modules hand on."""

import contextlib as _contextlib

with _contextlib.suppress(ImportError):
    import pandas as pd
