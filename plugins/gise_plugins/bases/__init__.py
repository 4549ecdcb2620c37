"""Families of polynomials."""
