"""From a Python call to columns, and back: see docs/architecture.md."""
