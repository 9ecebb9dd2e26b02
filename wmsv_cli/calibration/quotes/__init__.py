"""Users' quote files, read into a clean surface."""
