"""Reductions that remove kinks and norms."""
