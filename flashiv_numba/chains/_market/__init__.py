"""Style, forwards, rates and dividends: what is true of the market, whatever the file."""
