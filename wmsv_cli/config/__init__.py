"""What is asked and what comes back: configs, blotters, settings and results."""
