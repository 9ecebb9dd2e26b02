"""The fit of several assets: a chain for each, and their correlations."""
