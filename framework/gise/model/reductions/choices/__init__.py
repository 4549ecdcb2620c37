"""Reductions of integer controls: mixed, or in a given sequence."""
