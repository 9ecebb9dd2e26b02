"""What the columns of a table say: contracts, dates, prices and their units."""
