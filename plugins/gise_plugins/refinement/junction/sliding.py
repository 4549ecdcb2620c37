"""Lets the spine's windows move with their junctions.

A junction that should go far may gain less on the way than the coarse elements there would cost. On a fixed mesh it
then creeps by a window in each round.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import gise
from gise_plugins.refinement.junction.scouting import is_legible, read_scout

# With more free edges than this the NLP crawls, and gains less than zooming would in that time.
_MOST_EDGES = 24


def sliding(mesh: gise.Mesh, round: gise.Round) -> gise.Mesh | None:
    """With a free edge at each of the round's junctions. None if it has none, too many, or pins to keep in place."""
    junctions = [read_scout(phase).edges[1:-1] if is_legible(phase) else [] for phase in round.phases]
    if not 0 < sum(map(len, junctions)) <= _MOST_EDGES or any(element.pinned for element in mesh):
        return None
    elements = []
    for number, shares in enumerate(junctions):
        starts = np.array([element.start for element in mesh.of_phase(number)])
        freed = {int(np.abs(starts - share).argmin()) for share in shares} - {0}
        elements += [replace(element, free_start=k in freed) for k, element in enumerate(mesh.of_phase(number))]
    return gise.Mesh(elements)
