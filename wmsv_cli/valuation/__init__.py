"""The value of one trade, with its Greeks, by transform or from paths."""
