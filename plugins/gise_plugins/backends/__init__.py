"""NLP solvers."""
