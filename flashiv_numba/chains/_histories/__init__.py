"""Many files, or one too large for memory: read in pieces, regrouped by market, and solved."""
