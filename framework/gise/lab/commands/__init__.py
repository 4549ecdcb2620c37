"""The commands that are not runs, one in each file."""
