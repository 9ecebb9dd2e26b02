"""Seeded blocks of paths, and the engines that draw them."""
