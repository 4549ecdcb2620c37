"""Places the junctions at which the control is continuous.

The cost has an inflection in such a junction's place, so an NLP finds it slowly or runs past it.
The edge is therefore held fixed until it is close. The free arc beside it is then wrong only to second order, and
extending that arc until it meets the limit is a Newton step for the junction.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

import gise
from gise_plugins.refinement.junction.meshing import smooth_junction
from gise_plugins.refinement.junction.resolution import accuracy
from gise_plugins.refinement.junction.structure import Structure


def newton_steps(phase: gise.PhaseResult, tol: float) -> dict[float, float]:
    """How far each fixed junction should move, by its share. Zero if it is in place."""
    return {
        after.start: _newton_step(phase, edge, accuracy(tol))
        for edge, (before, after) in enumerate(pairwise(phase.elements), start=1)
        if before.pinned != after.pinned and not after.free_start
    }


def relocated(phase: gise.PhaseResult, structure: Structure, steps: dict[float, float]) -> Structure:
    """The same arcs after those steps. Arcs whose ends cross are gone, or have become touch points."""
    spans = []
    for span in structure.spans:
        start, end = (float(np.clip(share + steps.get(share, 0), 0, 1)) for share in (span.start, span.end))
        if span.limit >= 0 and (start <= end or (phase.limits[span.limit].order or 0) > 1):
            middle = (start + end) / 2
            spans.append(replace(span, start=min(start, middle), end=max(end, middle)))
    return Structure.tidy(spans, phase)


def is_close(phase: gise.PhaseResult, steps: dict[float, float]) -> bool:
    """Whether the NLP can take over: each step is short beside its elements, and belongs to a state constraint.

    Where a control saturates, the discretisation's error alone can pull a free edge away.
    """
    return all(
        abs(steps[after.start]) <= 0.03 * min(before.width, after.width)
        and all(phase.limits[index].order for index in before.pinned ^ after.pinned)
        for before, after in pairwise(phase.elements)
        if after.start in steps
    )


def _newton_step(phase: gise.PhaseResult, edge: int, margin: float) -> float:
    condition = smooth_junction(phase, phase.elements[edge - 1], phase.elements[edge])
    if condition is None:
        # It has turned out to be a jump, which the next mesh leaves to the NLP.
        return 2 * margin
    free, held, towards = (edge - 1, edge, 1) if condition.at_end else (edge, edge - 1, -1)
    order, width, nudge = condition.derivative, phase.elements[free].width, 1e-4
    # With these signs the function rises through zero on the way into the pinned arc.
    points = towards * np.array([1, 1 - 2 * nudge])
    at_edge, inside = (-towards) ** order * phase.limit_derivative(condition.limit, order, free, points)
    if not at_edge > inside:
        return -towards * float(np.sign(at_edge)) * 0.3 * min(width, phase.elements[held].width)
    step = width * float(np.clip(-at_edge / (at_edge - inside) * nudge, -1.01, 2))
    if order:
        # The costates follow a state constraint's junction to first order.
        return towards * step * (abs(step) > margin / 10)
    # A control's arc is left a little too long, because one too short would break the limit.
    return towards * (step - margin) * (abs(step - margin) > margin)
