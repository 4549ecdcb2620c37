"""Following a sweep, and summing it up."""
