"""`risk`: a book's Greeks, its scenarios, and why its value has changed."""
