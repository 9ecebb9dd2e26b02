"""From a request to results: blocks of paths, statistics, and where the blocks run."""
