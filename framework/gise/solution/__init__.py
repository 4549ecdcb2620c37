"""What the user gets, and its file."""
