"""The paper's benchmark sets, an mpmath oracle, and synthetic market data."""
