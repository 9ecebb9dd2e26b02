"""Running moments of samples, and estimates with their errors."""
