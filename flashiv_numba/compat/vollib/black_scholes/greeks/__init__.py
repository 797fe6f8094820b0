"""Greeks in vollib's units."""

from ...._tree import submodules as _submodules

__getattr__ = _submodules(__name__)
