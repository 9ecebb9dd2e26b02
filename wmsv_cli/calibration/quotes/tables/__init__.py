"""Where the quotes are in a file: the sheet, the header, and the role of each column."""
