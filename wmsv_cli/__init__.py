"""wmsv."""
