"""Places the junctions at which the control is continuous.

The cost has an inflection in such a junction's place, so an NLP finds it slowly or runs past it.
The edge is therefore held fixed until it is close. The free arc beside it is then wrong only to second order, and
extending that arc until it meets the limit is a Newton step for the junction.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

import gise
from gise_plugins.refinement.arcs.structure import Structure, parted
from gise_plugins.refinement.junction.arc_elements import accuracy
from gise_plugins.refinement.junction.meshing import smooth_junction

# How far each fixed junction of a phase should move, by its share. Zero if it is in place.
Steps = dict[float, float]

# A step of this share of an element leaves about its square, which is where the NLP's own Newton steps converge.
_CLOSE = 0.1
# A free arc may be far shorter than the way to its place, so a step may also cross this share of the pinned element.
_REACH = 0.2
# The costates follow a state constraint's junction to first order, so it is placed this much more finely.
_FINER = 0.1


def newton_steps(phase: gise.PhaseResult, tol: float) -> Steps:
    return {
        after.start: _newton_step(phase, edge, accuracy(tol))
        for edge, (before, after) in enumerate(pairwise(phase.elements), start=1)
        if before.pinned != after.pinned and not after.free_start
    }


def longest(steps: Iterable[Steps]) -> float:
    return max((abs(step) for own in steps for step in own.values()), default=0.0)


def relocated(phase: gise.PhaseResult, structure: Structure, steps: Steps) -> Structure:
    """The same arcs after those steps. Arcs whose ends cross are gone, or have become touch points."""
    spans = []
    for span in structure.spans:
        start, end = (float(np.clip(share + steps.get(share, 0), 0, 1)) for share in (span.start, span.end))
        if span.start == span.end:
            start = end = span.start
        if span.limit >= 0 and (start <= end or (phase.limits[span.limit].order or 0) > 1):
            middle = (start + end) / 2
            spans.append(replace(span, start=min(start, middle), end=max(end, middle)))
    return Structure.tidy(parted(spans, phase), phase)


def is_close(phase: gise.PhaseResult, steps: Steps) -> bool:
    """Whether the NLP can take over: each step is short beside its elements."""
    return all(step <= _CLOSE * width for step, width in _beside_widths(phase, steps))


def is_enough(phase: gise.PhaseResult, steps: Steps, tol: float) -> bool:
    """Whether these steps leave nothing for the NLP to do."""
    return all(step**2 <= _FINER * accuracy(tol) * width for step, width in _beside_widths(phase, steps))


def _beside_widths(phase: gise.PhaseResult, steps: Steps) -> list[tuple[float, float]]:
    pairs = pairwise(phase.elements)
    return [(abs(steps[b.start]), min(a.width, b.width)) for a, b in pairs if b.start in steps]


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
    step = width * float(-at_edge / (at_edge - inside) * nudge)
    reach = _REACH * phase.elements[held].width
    step = min(max(step, -1.01 * width - reach), 2 * width + reach)
    if order:
        return towards * step * (abs(step) > _FINER * margin)
    # A control's arc is left a little too long, because one too short would break the limit.
    return towards * (step - margin) * (abs(step - margin) > margin)
