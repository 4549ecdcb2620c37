"""Strategies that choose the next mesh."""
