"""`price` and the run loop."""
