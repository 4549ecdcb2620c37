"""Says why a problem has no solution: which limits would have to give, or which end values contradict the model."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array, finite
from gise.assessment.assessment import Assessment
from gise.model.compiled.model import Model
from gise.model.elastic import GIVES

# Of the limits that give, those are named whose σ is at least this share of the largest.
_NAMED = 0.01
# Another limit is offered instead if it would give by less than this many times its size, where slopes still tell.
_OFFERED = 1.0
_MOST_NAMES = 5


def gives_of(assessment: Assessment) -> Array:
    """The σ of an elastic problem."""
    return assessment.constants[list(map(assessment.model.index_of, assessment.model.parameters[GIVES]))]


def has_conditions(model: Model) -> bool:
    """False for an initial value problem, which nothing but its own dynamics can defeat."""
    finals = (state.ends[1] for phase in model.phases for state in phase.states)
    limits = (limit for phase in model.phases for limit in phase.limits if limit.stated and not limit.is_control_bound)
    starts = {k for phase in model.phases for k in phase.end_indices[0].tolist()}
    ties = [c for c in model.end_constraints if model.places.get(c.left.element_hash()) not in starts]
    return bool(ties or list(limits) or any(np.isfinite([end.lower, end.upper]).any() for end in finals))


def limits_to_relax(assessment: Assessment) -> str:
    """From the solution of the elastic problem."""
    model, sigmas, pulls = assessment.model, gives_of(assessment), assessment.point.bound_multipliers
    gives, indices = model.statement.gives, list(map(model.index_of, model.parameters[GIVES]))
    order = [k for k in np.argsort(-sigmas).tolist() if sigmas[k] > _NAMED * sigmas.max()]
    needed = [f"'{gives[k].name}' by {gives[k].size * np.expm1(sigmas[k]):.3g}" for k in order]

    # The violation's slope in each other limit tells how far that would have to give alone.
    slopes = [(g.name, g.size, 1 + pulls[indices[k]]) for k, g in enumerate(gives) if k not in order]
    own = {model.index_of(p) for name, group in model.parameters.items() if name.strip() for p in group}
    for k in own | {*model.time_indices.tolist()}:
        name, size = f"{model.constants[k].label}.{'upper' if pulls[k] > 0 else 'lower'}", assessment.constant_sizes[k]
        slopes.append((name, size, abs(pulls[k]) * size))
    offers = sorted((assessment.cost / slope, name, size) for name, size, slope in slopes if slope > 0)
    others = [f"'{name}' by about {share * size:.2g}" for share, name, size in offers if share < _OFFERED]
    return (
        f"No trajectory meets all constraints. The one returned does if you relax {' and '.join(needed[:_MOST_NAMES])}"
        + (f" and {len(needed) - _MOST_NAMES} more." if len(needed) > _MOST_NAMES else ".")
        + (f" It should also do to relax {', or '.join(others[:_MOST_NAMES])}." if others else "")
        + " This search was local: if a solution should exist, give a guess closer to it."
    )


def inconsistent_end(assessment: Assessment, tol: float) -> str | None:
    """Where fixed end values break an equality along the path, or a derivative of it that they settle."""
    start = assessment.first
    for phase, sizes, assessed in zip(assessment.model.phases, start.sizes, assessment.phases, strict=True):
        for index, limit in enumerate(phase.limits):
            for side, order in np.ndindex(2, limit.order or 1) if limit.kind == "equality" and limit.order != 0 else ():
                if not phase.is_settled(index, order, side):
                    continue
                point = phase.settled_point(side, assessed.reading.levels[-side])
                kernel = phase.derivative(index, order)
                value, slopes = kernel.values(point)[0], finite(np.abs(kernel.gradients(point)[0, : len(sizes)]))
                if abs(value) > tol * (slopes @ sizes):
                    names = ", ".join(f"'{phase.variables[k].label}'" for k in np.flatnonzero(slopes).tolist())
                    what = f"'{limit.name}'" if not order else f"time derivative {order} of '{limit.name}'"
                    return (
                        f"The {('initial', 'final')[side]} values of {names or 'the states'} are not consistent: they "
                        f"break {what} by {abs(value):.3g}. Give them with more digits, or leave one free."
                    )
    return None
