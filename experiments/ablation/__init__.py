"""Switches off each rule of the solver in turn, and measures what is lost."""
