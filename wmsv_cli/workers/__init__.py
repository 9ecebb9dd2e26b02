"""The threads and clusters on which tasks run."""
