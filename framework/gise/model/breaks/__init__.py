"""Breaks: the times at which a model jumps or kinks whatever its path, and which every mesh keeps as edges."""
