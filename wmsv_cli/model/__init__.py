"""Validated, immutable descriptions of models and markets."""
