"""Scores the bundled problems and families of random problems against their known optima."""
