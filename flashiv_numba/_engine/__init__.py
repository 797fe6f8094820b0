"""From stages to machine code. Nothing here knows a model: see docs/architecture.md."""
