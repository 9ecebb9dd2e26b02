"""Variance reduction: instruments of known value that move with an option."""
