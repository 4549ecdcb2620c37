"""Moving-mesh (r) refinement: windows move with their junctions.

A junction that should go far may gain less on the way than the coarse elements there would cost. On a fixed mesh it
then creeps by a window in each round.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import gise
from gise_plugins.refinement.arcs.detection import is_legible, read_scout
from gise_plugins.refinement.hp import work

# With more free edges than this, or in a larger NLP, it gains less than zooming would in that time.
_MOST_EDGES, _MOST_UNKNOWNS = 24, 6000


def with_free_edges(mesh: gise.Mesh, round: gise.Round) -> gise.Mesh | None:
    """With a free edge at each of the round's junctions. None if that cannot pay, or pins must stay in place."""
    if work.unknowns(mesh, round) > _MOST_UNKNOWNS or any(element.pinned for element in mesh):
        return None
    junctions = [read_scout(phase).edges[1:-1] if is_legible(phase) else [] for phase in round.phases]
    if not 0 < sum(map(len, junctions)) <= _MOST_EDGES:
        return None
    elements = []
    for number, shares in enumerate(junctions):
        starts = np.array([element.start for element in mesh.of_phase(number)])
        freed = {int(np.abs(starts - share).argmin()) for share in shares} - {0}
        elements += [replace(element, free_start=k in freed) for k, element in enumerate(mesh.of_phase(number))]
    return gise.Mesh(elements)
