"""Vectors of paths and their compilation. There is no finance here."""
