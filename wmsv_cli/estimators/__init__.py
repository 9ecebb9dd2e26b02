"""From paths to numbers with errors."""
