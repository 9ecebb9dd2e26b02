"""Greeks from simulated paths, by finite differences on common random numbers."""
