"""Running a book: `price`, `risk` and the studies built on them."""
