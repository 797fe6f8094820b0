"""Arithmetic primitives and special functions, all free of branches and calls."""
