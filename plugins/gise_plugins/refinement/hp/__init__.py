"""Adaptive hp refinement that keeps every limit as an inequality."""
