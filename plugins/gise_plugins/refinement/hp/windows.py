"""Turns any round's elements into those of `hp`, which keep every limit and have no free edges."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import attrgetter

import gise
from gise_plugins.refinement.hp import resolution

# A junction's place is known to about this share of its element, so a window that wide is cut on each side.
WINDOW = 0.1
# An iteration's time grows with the square of the degree, so windows stay low.
WINDOW_NODES = 2
# A window's error goes with the square of its width, so this times the root of the tolerance leaves none.
_FINAL_WINDOW = 0.3
# An arc that an NLP has made shorter than this share of its phase has vanished, but for the barrier.
_SQUEEZED = 1e-6


def guarded(elements: Iterable[gise.Element], round: gise.Round) -> gise.Mesh:
    """With every limit kept. Where the round had pinned arcs, a very narrow window stands on each side of their ends.

    Without it, a switch that lies on an edge leaves the multipliers open, and with them the cost's error.
    """
    ends = {(b.phase, b.start) for a, b in pairwise(round.mesh) if b.start and b.free_start and a.pinned != b.pinned}
    window, kept = _FINAL_WINDOW * math.sqrt(round.tol), []
    for old in _without_squeezed(elements, round):
        element = gise.Element(
            old.start, old.end, old.nodes, old.state_degree, old.control_degree, old.phase, old.order
        )
        share = window / (element.width or window)
        sides = ((old.start, share), (old.end, 1 - share))
        cuts = [cut for edge, cut in sides if (old.phase, edge) in ends and share < WINDOW]
        for child in element.split(*cuts):
            kept.append(resolution.with_nodes(child, WINDOW_NODES) if cuts and child.width < 2 * window else child)
    return gise.Mesh(element for element in kept if element.width)


def _without_squeezed(elements: Iterable[gise.Element], round: gise.Round) -> list[gise.Element]:
    """Where an NLP has pushed two free edges together, a neighbour takes over what lies between."""
    squeezed = []
    for phase in round.phases:
        edges = [0.0, *(element.start for element in phase.elements if element.free_start), 1.0]
        squeezed += [(phase.elements[0].phase, a, b) for a, b in pairwise(edges) if b - a < _SQUEEZED]
    kept = [e for e in elements if not any(e.phase == k and a <= e.start and e.end <= b for k, a, b in squeezed)]
    joined = []
    for _, group in groupby(kept, attrgetter("phase")):
        own = list(group)
        edges = [0.0, *(element.start for element in own[1:]), 1.0]
        joined += [element.moved(*ends) for element, ends in zip(own, pairwise(edges), strict=True)]
    return joined
