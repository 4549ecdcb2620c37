"""What NumPy's functions mean on symbols. Whatever has no rule here is refused by name."""
