"""From what the user gave to a path, sizes and times to start from."""
