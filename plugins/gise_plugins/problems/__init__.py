"""Example problems, each a file to copy. None holds a mesh or a solver setting."""
