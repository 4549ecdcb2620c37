"""Plain hp refinement: the baseline that keeps every limit as an inequality."""

from dataclasses import dataclass

import gise
from gise_plugins.refinement.hp import resolution
from gise_plugins.refinement.hp.state import HpState


@dataclass(frozen=True)
class Hp:
    """Raises or splits smooth elements, and zooms in on the ends of arcs."""

    max_nodes: int = 12

    starting_mesh = gise.StartingMesh(elements=16, nodes=2)
    any_first_mesh = True
    # Another package may have taken this name before it was bundled.
    gives_way = True

    def __post_init__(self) -> None:
        gise.require_count("refinement.max_nodes", self.max_nodes, 4, 40)

    def refine(self, round: gise.Round) -> gise.Step | gise.Stop:
        state = (round.memory or HpState(round)).after(round)
        return state.step(resolution.usable_nodes(round, self.max_nodes), state)
