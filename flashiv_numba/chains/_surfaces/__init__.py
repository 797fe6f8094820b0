"""From a solved chain to surfaces: one for each market, their figures, and their pictures."""
