"""`python -m flashiv_numba` is the `flashiv` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
