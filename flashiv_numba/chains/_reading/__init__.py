"""From a file to quotes: source, sheets, layout, cells, and then the clock and the prices."""
