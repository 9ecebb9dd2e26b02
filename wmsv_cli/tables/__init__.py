"""Files and frames as people save them, read as rows of cells, numbers and dates."""
