"""An optimum at a fold of the constraints, where two feasible points merge: an abnormal extremal.

The cost goes with the root of a violation there and the multipliers are unbounded, so no backend settles it. The fold
itself is well conditioned, though. It is where the violation is least, whatever the cost.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.backend import Nlp
from gise.mesh.mesh import MAX_DEGREE, Element, Mesh
from gise.transcription.sparse_nlp import Effort
from gise.transcription.transcribe import Transcription, size_objection

# With scaled multipliers this large at a point this nearly feasible, a fold may be near.
_RUNAWAY, _NEAR = 1e3, 1e-6
# An arc shorter than this share of its phase is one that vanishes at the fold.
_COLLAPSED = 1e-4
# Degrees this much higher leave no error but rounding.
_RAISE = 8
# From that near, these reach rounding.
_NEWTON_STEPS = 5
# All is scaled to about 1. Far weaker multipliers show arcs that undo each other, and would hide a violation.
_LEAST_PULL = 1e-2


def at_fold(rough: Assessment, effort: Effort, tol: float) -> Assessment | None:
    """The fold next to a solution on arcs, if there is one and all its errors are within the tolerance."""
    elements = [phase.reading.elements for phase in rough.phases]
    is_near = rough.point.infeasibility < _NEAR and np.abs(rough.result.multipliers).max(initial=0) > _RUNAWAY
    if not is_near or not all(element.pinned and not element.order for each in elements for element in each):
        return None
    # An arc that vanishes at the fold may be needless, or may be what gives the equations enough unknowns.
    # Each element adds its rounding to the error, so whole arcs come first.
    choices = [(list(map(_whole_arcs, elements)), _COLLAPSED), (elements, _COLLAPSED), (elements, 0.0)]
    for mesh in dict.fromkeys(Mesh(e for each in own for e in _exact(each, least)) for own, least in choices):
        if size_objection(rough.model, mesh, rough.method):
            break
        transcription = Transcription(rough.model, mesh, rough.method, rough.as_start(), effort)
        if found := _fold(transcription.nlp):
            fold = _assessed(transcription, *found, rough, tol)
            if fold.errors.worst <= tol:
                return fold
    return None


def _assessed(transcription: Transcription, point: Array, normal: Array, rough: Assessment, tol: float) -> Assessment:
    """With the multipliers of a point at the distance d in the cost. They weigh what moves it by e as e² / (2 d)."""
    result = replace(rough.result, outcome="solved", point=point, multipliers=normal / tol)
    fold = Assessment(transcription, result, rough.first)
    unit = fold.point.cost_slope / np.abs(transcription.nlp.gradient(point)).sum() / fold.cost_size
    rounding = np.spacing(0.5) * np.linalg.norm(result.multipliers) * unit
    weighed = np.maximum(sum(phase.errors.cost.sum() for phase in fold.phases), rounding)
    fold.errors = replace(fold.errors, cost=float(np.nan_to_num(np.sqrt(2 * tol * unit * weighed), nan=np.inf)))
    return fold


def _whole_arcs(elements: tuple[Element, ...]) -> tuple[Element, ...]:
    arcs = [list(arc) for _, arc in groupby(elements, attrgetter("pinned"))]
    return tuple(replace(arc[0], end=arc[-1].end) for arc in arcs)


def _exact(elements: tuple[Element, ...], least: float) -> list[Element]:
    """Those wider than `least`. The controls keep their degrees, so no freedom is added."""
    kept: list[Element] = []
    for element in (element for element in elements if element.width > least):
        step = min(_RAISE, MAX_DEGREE - element.nodes)
        raised = replace(element, nodes=element.nodes + step, state_degree=element.state_degree + step)
        is_switch = bool(kept) and kept[-1].pinned != element.pinned
        kept.append(replace(raised, start=kept[-1].end if kept else 0.0, free_start=is_switch))
    return [*kept[:-1], replace(kept[-1], end=1.0)]


def _fold(nlp: Nlp) -> tuple[Array, Array] | None:
    """The point, and the multipliers of one that is cheaper by d, times d. None unless all rows are equations."""
    size, count = len(nlp.start), len(nlp.constraint_lower)
    if size < count or (nlp.constraint_lower < nlp.constraint_upper).any():
        return None
    # Importing SciPy takes longer than most solves.
    from scipy.sparse import block_array, csc_array, eye_array, linalg, triu

    def jacobian(point: Array) -> csc_array:
        return csc_array((nlp.jacobian(point), nlp.jacobian_pattern), shape=(count, size))

    point, slopes = nlp.start, jacobian(nlp.start)
    try:
        least_squares = linalg.splu(block_array([[eye_array(size), slopes.T], [slopes, None]], format="csc"))
        normal = least_squares.solve(np.append(nlp.gradient(point), np.zeros(count)))[size:]
        normal = give = normal / np.linalg.norm(normal)
        # The rows may break along `give`. Newton's method finds where they do so least.
        for _ in range(_NEWTON_STEPS):
            upper = csc_array((nlp.hessian(point, 0.0, normal), nlp.hessian_pattern), shape=(size, size))
            slopes = jacobian(point)
            blocks = [
                [upper + triu(upper, 1).T, slopes.T, None],
                [slopes, None, give[:, None]],
                [None, give[None], None],
            ]
            factor = linalg.splu(block_array(blocks, format="csc"))
            step = factor.solve(np.concatenate([np.zeros(size), nlp.constraint_lower - nlp.constraints(point), [1]]))
            point, normal = point + step[:size], step[size:-1]
    except RuntimeError:
        return None
    gradient = np.append(nlp.gradient(point), np.zeros(count + 1))
    normal = normal * (gradient @ factor.solve(gradient))
    return (point.clip(nlp.lower, nlp.upper), normal) if _LEAST_PULL < np.linalg.norm(normal) < np.inf else None
