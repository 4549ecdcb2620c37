"""The default refinement: find the junctions, put free edges on them, and resolve the arcs between."""

from gise_plugins.refinement.junction.strategy import Junction

__all__ = ["Junction"]
