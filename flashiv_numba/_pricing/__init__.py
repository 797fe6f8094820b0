"""Input screening, normalisation, prices and greeks."""
