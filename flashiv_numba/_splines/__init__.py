"""The kernels of the volatility surface. `_runtime/knots.py` describes its form."""
