"""Scripts that fit the library's coefficients."""
