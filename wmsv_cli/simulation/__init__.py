"""Seeded blocks of paths, and where they run."""
