"""Lays a structure over a partition of each phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

import gise
from gise_plugins.refinement.arcs.structure import Structure, on_same_side, opposite
from gise_plugins.refinement.junction.arc_elements import is_singular

# On a singular arc, a control of higher degree than it needs starts to ring.
_SINGULAR_DEGREE = 5


def arc_mesh(
    round: gise.Round, structures: Sequence[Structure], bases: Sequence[list[gise.Element]], frees_all: bool
) -> gise.Mesh:
    """Junctions at which the control is continuous stay fixed, unless `frees_all` leaves them to the NLP too."""
    phases = zip(round.phases, structures, bases, strict=True)
    return gise.Mesh(element for parts in phases for element in _phase_elements(*parts, frees_all))


def _phase_elements(
    phase: gise.PhaseResult, structure: Structure, base: list[gise.Element], frees_all: bool
) -> list[gise.Element]:
    arcs = [_arc_elements(phase, base, start, end, structure) for start, end in pairwise(structure.edges)]
    for before, after in pairwise(arcs):
        touches, equations = _conditions(phase, structure, before[-1], after[0])
        smooth = None if equations else smooth_junction(phase, before[-1], after[0])
        is_free = smooth is None or frees_all
        if not equations and (handover := _handover(phase, before[-1], after[0])):
            smooth, is_free = handover, True
        if smooth is not None:
            # A guard beside the junction would hide how far the free arc overshoots.
            arc, index = (before, -1) if smooth.at_end else (after, 0)
            conditions = (*arc[index].conditions, smooth) if is_free else arc[index].conditions
            arc[index] = replace(arc[index], conditions=conditions, released=arc[index].released | {smooth.limit})
        after[0] = replace(after[0], free_start=is_free, conditions=(*after[0].conditions, *touches, *equations[:1]))
    return [element for arc in arcs for element in arc]


def _arc_elements(
    phase: gise.PhaseResult, base: list[gise.Element], start: float, end: float, structure: Structure
) -> list[gise.Element]:
    """The base's elements within an arc, without slivers next to its ends."""
    base = [element for element in base if element.width > 1e-12]
    cuts = [
        left.end
        for left, right in pairwise(base)
        if left.end - start > 0.4 * max(left.width, right.width * (left.pinned != right.pinned))
        and end - left.end > 0.4 * max(right.width, left.width * (left.pinned != right.pinned))
        and min(left.end - start, end - left.end) > 1e-7
    ]
    pinned = structure.pinned(start, end)
    beside = {
        span.limit for span in structure.spans if span.start < span.end and (span.end == start or span.start == end)
    }
    released = frozenset(k for k in range(len(phase.limits)) if _is_released(phase, k, pinned, k in beside))
    elements = []
    for left, right in pairwise([start, *cuts, end]):
        model = max(base, key=lambda element: min(element.end, right) - max(element.start, left))
        element = gise.Element(
            left, right, model.nodes, model.nodes + 2, model.nodes, model.phase, None, False, pinned, released
        )
        if is_singular(phase, element):
            degree = (
                model.control_degree
                if model.pinned == pinned and model.control_degree < model.nodes
                else _SINGULAR_DEGREE
            )
            element = replace(element, control_degree=min(degree, element.nodes, 2 if end - start < 0.02 else degree))
        elements.append(element)
    return elements


def _is_released(phase: gise.PhaseResult, index: int, pinned: frozenset[int], is_beside: bool) -> bool:
    """Without inequalities the NLP is solved by a few Newton steps. Only a control that H does not hold keeps them."""
    limit = phase.limits[index]
    if index in pinned or not limit.is_inequality:
        return False
    if limit.order != 0 and not is_beside:
        return True
    taken = {phase.limits[k].controls[0] for k in pinned if len(phase.limits[k].controls) == 1}
    return all(control in taken or _is_held(phase, control) for control in limit.controls)


def _is_held(phase: gise.PhaseResult, control: int) -> bool:
    """Whether the Hamiltonian, or a path equality, keeps a control from running away."""
    return phase.is_convex(control) or any(
        limit.kind == "equality" and control in limit.controls for limit in phase.limits
    )


def _conditions(
    phase: gise.PhaseResult, structure: Structure, before: gise.Element, after: gise.Element
) -> tuple[list[gise.Condition], list[gise.Condition]]:
    """The touches at an edge, and the equations that would place it: at a kink, or on top of a touch."""
    marks = structure.marks(after.start)
    touches = [gise.Condition(index, inequality=True) for index in marks if phase.limits[index].kind != "kink"]
    equations = [gise.Condition(index) for index in marks if phase.limits[index].kind == "kink"]
    if before.pinned == after.pinned:
        # A state turns smoothly at a touch, unless a free control is in its rate and can jump.
        held = {phase.limits[k].controls[0] for k in after.pinned if len(phase.limits[k].controls) == 1}
        limits = [(touch.limit, phase.limits[touch.limit]) for touch in touches]
        equations += [gise.Condition(k, 1) for k, limit in limits if limit.order != 1 or held >= {*limit.controls}]
    return touches, equations


def _handover(phase: gise.PhaseResult, before: gise.Element, after: gise.Element) -> gise.Condition | None:
    """Where a limit takes over a control from another that held it on the same side, it does so as it is reached."""
    for old, new in product(sorted(before.pinned - after.pinned), sorted(after.pinned - before.pinned)):
        controls = phase.limits[new].controls
        is_shared = phase.limits[new].order == 0 and len(controls) == 1 and controls == phase.limits[old].controls
        if is_shared and on_same_side(phase, old, new, after.start) and not phase.continuous[controls[0]]:
            return gise.Condition(new, at_end=True)
    return None


def smooth_junction(phase: gise.PhaseResult, before: gise.Element, after: gise.Element) -> gise.Condition | None:
    """The condition that the control is continuous, on the side where the limit is not pinned, if it applies."""
    for index in sorted(before.pinned ^ after.pinned):
        free, held = (before, after) if index in after.pinned else (after, before)
        if _is_met_smoothly(phase, index, free, held):
            return gise.Condition(index, phase.limits[index].order or 0, at_end=free is before)
    return None


def _is_met_smoothly(phase: gise.PhaseResult, index: int, free: gise.Element, held: gise.Element) -> bool:
    """Whether the control is continuous where a limit takes over. The cost is then flat in the edge's place."""
    limit = phase.limits[index]
    if opposite(phase, index) in free.pinned or all(phase.continuous[control] for control in limit.controls):
        return False
    edge = held.start if free.start < held.start else held.end
    inside = edge + 0.3 * ((free.start + free.end) / 2 - edge)
    nearest = np.unravel_index(np.abs(phase.grid - inside).argmin(), phase.grid.shape)
    if any(set(phase.limits[k].controls) & set(limit.controls) for k in free.pinned - held.pinned):
        return False
    on_bounds = {phase.limits[k].controls[0] for k in free.pinned if phase.limits[k].is_control_bound}
    return any(phase.curvature[nearest][control] > 1e-10 for control in set(limit.controls) - on_bounds)
