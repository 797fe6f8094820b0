"""From headers and cells to meanings and values: one module for each sort of field."""
