"""Plugins that propose first guesses."""
