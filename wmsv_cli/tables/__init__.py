"""CSV files and workbooks as people save them: their cells, numbers and dates."""
