"""Plain hp refinement: the baseline that never pins or releases a limit."""

from dataclasses import dataclass

import gise
from gise_plugins.refinement.junction import spine


@dataclass(frozen=True)
class Hp:
    """Raises or splits smooth elements, and zooms in on the ends of arcs."""

    max_nodes: int = 12

    starting_mesh = gise.StartingMesh(elements=16, nodes=2)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        if round.converged or not round.solved:
            return gise.Stop()
        return gise.Step(spine.zoomed(round, self.max_nodes), note="zoom", gain=min(round.errors.cost, 1))
