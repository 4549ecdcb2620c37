"""An abnormal extremal: an optimum at a fold of the constraints, where two feasible points merge.

The cost goes with the root of a violation there and the multipliers are unbounded, so no backend converges. The fold
itself is well conditioned. It is where the violation is least, and Newton's method finds it on the extended system of
Moore and Spence (1980).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.backend import Nlp
from gise.kkt import NO_HESSIAN, IndefiniteKkt
from gise.mesh.mesh import MAX_DEGREE, Element, Mesh
from gise.transcription.transcribe import Transcription, size_objection


@dataclass(frozen=True)
class FoldSettings:
    # With scaled multipliers this large at a point this nearly feasible, a fold may be near.
    large_multiplier: float = 1e3
    feasible: float = 1e-6
    # An arc shorter than this share of its phase is one that vanishes at the fold.
    collapsed: float = 1e-4
    # Degrees this much higher leave no error but rounding, and from that near so many steps reach it.
    added_degrees: int = 8
    newton_steps: int = 5
    # All is scaled to about 1. Far weaker multipliers show arcs that undo each other, and would hide a violation.
    least_multiplier: float = 1e-2


SETTINGS = FoldSettings()


def abnormal_extremal(rough: Assessment, tol: float) -> Assessment | None:
    """The fold next to a solution on arcs, if there is one and all its errors are within the tolerance."""
    elements, largest = (
        [phase.reading.elements for phase in rough.phases],
        np.abs(rough.result.multipliers).max(initial=0),
    )
    is_near = rough.point.infeasibility < SETTINGS.feasible and largest > SETTINGS.large_multiplier
    if not is_near or not all(element.pinned and not element.order for each in elements for element in each):
        return None
    # An arc that vanishes at the fold may be needless, or may be what gives the equations enough unknowns.
    # Each element adds its rounding to the error, so whole arcs come first.
    choices = [(list(map(_whole_arcs, elements)), SETTINGS.collapsed), (elements, SETTINGS.collapsed), (elements, 0.0)]
    for mesh in dict.fromkeys(Mesh(e for each in own for e in _raised(each, least)) for own, least in choices):
        if size_objection(rough.model, mesh, rough.method):
            break
        transcription = Transcription(rough.model, mesh, rough.method, rough.as_start(), tol)
        if found := _fold(transcription.nlp):
            # These are the multipliers of a point whose cost is `tol` away.
            result = replace(rough.result, outcome="solved", point=found[0], multipliers=found[1] / tol)
            fold = Assessment(transcription, result, rough.first, abnormal_at=tol)
            if fold.errors.worst <= tol:
                return fold
    return None


def _whole_arcs(elements: tuple[Element, ...]) -> tuple[Element, ...]:
    arcs = [list(arc) for _, arc in groupby(elements, attrgetter("pinned"))]
    return tuple(replace(arc[0], end=arc[-1].end) for arc in arcs)


def _raised(elements: tuple[Element, ...], least: float) -> list[Element]:
    """Those wider than `least`. The controls keep their degrees, so no freedom is added."""
    kept: list[Element] = []
    for element in (element for element in elements if element.width > least):
        step = min(SETTINGS.added_degrees, MAX_DEGREE - element.nodes)
        raised = replace(element, nodes=element.nodes + step, state_degree=element.state_degree + step)
        is_switch = bool(kept) and kept[-1].pinned != element.pinned
        kept.append(replace(raised, start=kept[-1].end if kept else 0.0, free_start=is_switch))
    return [*kept[:-1], replace(kept[-1], end=1.0)]


def _fold(nlp: Nlp) -> tuple[Array, Array] | None:
    """The point, and the multipliers of one that is cheaper by d, times d. None unless all rows are equations."""
    size, count, (rows, columns) = len(nlp.start), len(nlp.constraint_lower), nlp.jacobian_pattern
    if size < count or (nlp.constraint_lower < nlp.constraint_upper).any():
        return None
    point, kkt = nlp.start, IndefiniteKkt((count, size), NO_HESSIAN, nlp.jacobian_pattern)
    if not kkt.factor(np.zeros(0), nlp.jacobian(point), primal=1.0):
        return None
    normal = kkt.solve(nlp.gradient(point), 0.0)[1]
    normal = direction = normal / np.linalg.norm(normal)
    # One more unknown lets the rows break along `direction`, and is minimised.
    bordered = np.append(rows, np.arange(count)), np.append(columns, np.full(count, size))
    kkt = IndefiniteKkt((count, size + 1), nlp.hessian_pattern, bordered)
    for _ in range(SETTINGS.newton_steps):
        if not kkt.factor(nlp.hessian(point, 0.0, normal), np.append(nlp.jacobian(point), direction)):
            return None
        step, normal = kkt.solve(np.append(np.zeros(size), 1), nlp.constraint_lower - nlp.constraints(point))
        point = point + step[:size]
    gradient = np.append(nlp.gradient(point), 0)
    normal = normal * (gradient @ kkt.solve(gradient, 0.0)[0])
    is_fold = SETTINGS.least_multiplier < np.linalg.norm(normal) < np.inf and np.isfinite(point).all()
    return (point.clip(nlp.lower, nlp.upper), normal) if is_fold else None
