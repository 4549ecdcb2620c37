"""Rewritings of a statement into states, controls, constants and constraints, each with its inverse."""
