"""Builders of integration matrices."""
