"""Prices by transform, with no sampling."""
