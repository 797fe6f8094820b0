"""The module tree of `vollib` (also `py_vollib`): only the import changes."""
