"""Greeks in vollib's units."""
