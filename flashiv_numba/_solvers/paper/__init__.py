"""The six published solvers, as the paper has them."""
