"""From a chain of quotes to a fitted model."""
