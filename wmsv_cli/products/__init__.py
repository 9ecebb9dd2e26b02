"""Options. Each declares its dates and maps paths to payoffs, and knows nothing of engines."""
