"""vollib's slow reference, which here is the same kernels under its names."""

from ..._tree import submodules as _submodules

__getattr__ = _submodules(__name__)
