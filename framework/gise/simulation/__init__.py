"""Integrates a model forwards in time."""
