"""Interpolation of data."""
