"""Loads machine code and runs it. Numba is imported only on a cache miss, or for threads."""
