"""From bytes to a `Sheet` of cells: one module for each step or format."""
