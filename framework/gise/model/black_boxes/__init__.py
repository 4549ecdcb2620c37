"""Python functions of numbers, called from inside expressions."""
