"""Solve once."""

from dataclasses import dataclass

import gise


@dataclass(frozen=True)
class NoRefinement:
    """Solve on the starting mesh, and report the errors that it leaves."""

    def refine(self, round: gise.Round) -> gise.Stop:
        return gise.Stop("With refinement=none, raise mesh.nodes or mesh.elements, or use refinement=junction.")
