"""Solving again and again on a receding horizon."""
