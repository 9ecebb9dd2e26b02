"""A table of trades, in a file or a DataFrame, as the entries of `options`."""
