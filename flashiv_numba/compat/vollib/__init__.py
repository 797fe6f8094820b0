"""The module tree of `vollib` (also `py_vollib`): only the import changes.

A module also has the names that its original imports, since `import *` hands those on.
"""

from .._tree import submodules as _submodules

__getattr__ = _submodules(__name__)

__all__ = [
    "black",
    "black_scholes",
    "black_scholes_merton",
    "helpers",
    "lets_be_rational",
    "ref_python",
]
