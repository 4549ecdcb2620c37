"""From the best round to a solution: its status, its message and its data."""
