"""`python -m flashiv_numba`, which is also what the `flashiv` script runs."""

import gc
import sys

from .cli import main


def _script() -> None:
    # Searching Numba's many objects for cycles, as it loads and at exit, takes longer than a chain.
    gc.disable()
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    _script()
