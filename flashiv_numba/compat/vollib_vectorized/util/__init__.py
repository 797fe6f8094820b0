"""The original's helpers."""

from ..._tree import submodules as _submodules

__getattr__ = _submodules(__name__)
