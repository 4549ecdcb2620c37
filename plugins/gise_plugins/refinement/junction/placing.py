"""Brings smooth junctions close enough for the NLP to finish placing them.

Where the control is continuous the cost is nearly flat in the junction's place, and the NLP finds
it only from close by. So such an edge is first held fixed. The free arc beside it is then wrong
only to second order, and extending it until it meets the limit is a Newton step for the junction.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

import gise
from gise_plugins.refinement.junction.meshing import smooth_junction
from gise_plugins.refinement.junction.structure import Structure, current_structure

# After a step shorter than this share of the free element, the NLP can take over.
_CLOSE = 0.07


def _unsettled(phase: gise.PhaseResult) -> Iterator[int]:
    for index, (before, after) in enumerate(pairwise(phase.elements), start=1):
        if before.pinned != after.pinned and not after.free_start:
            yield index


def has_unsettled(phase: gise.PhaseResult) -> bool:
    return any(_unsettled(phase))


def relocated(phase: gise.PhaseResult, settle: bool) -> Structure:
    """The same arcs after one step for each fixed junction. Arcs whose ends cross are gone."""
    moved = {}
    settled = {element.start for element in phase.elements if element.free_start}
    for index in _unsettled(phase):
        edge = phase.elements[index].start
        step, is_close = _newton_step(phase, index)
        moved[edge] = float(np.clip(edge + step, 0, 1))
        settled |= {moved[edge]} if is_close or settle else set()
    spans = []
    for span in current_structure(phase).spans:
        start, end = (moved.get(share, share) for share in (span.start, span.end))
        if span.limit >= 0 and (start <= end or (phase.limits[span.limit].order or 0) > 1):
            spans.append(replace(span, start=min(start, (start + end) / 2), end=max(end, (start + end) / 2)))
    return replace(Structure.tidy(spans, phase), settled=frozenset(settled))


def _newton_step(phase: gise.PhaseResult, edge: int) -> tuple[float, bool]:
    condition = smooth_junction(phase, phase.elements[edge - 1], phase.elements[edge])
    if condition is None:
        return 0.0, True
    free, held, towards = (edge - 1, edge, 1) if condition.at_end else (edge, edge - 1, -1)
    order, width, nudge = condition.derivative, phase.elements[free].width, 1e-3
    # With these signs the function rises through zero on the way into the pinned arc.
    points = towards * np.array([1, 1 - 2 * nudge])
    at_edge, inside = (-towards) ** order * phase.limit_derivative(condition.limit, order, free, points)
    if not at_edge > inside:
        return -towards * float(np.sign(at_edge)) * 0.3 * min(width, phase.elements[held].width), False
    step = -at_edge / (at_edge - inside) * nudge
    return towards * width * float(np.clip(step, -1.01, 2)), bool(abs(step) < _CLOSE)
