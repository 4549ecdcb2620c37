"""Meshes and polynomials: values that all parts share."""
