"""The covariance of fitted parameters, by the Gauss-Newton approximation (Bock, Kostina and Kostyukova, 2007).

One KKT matrix gives how the whole solution moves with each parameter. All else, such as a free initial value, adjusts
itself meanwhile. The rest of the cost counts as data of known weight, as a prior does.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from gise.arrays import Array, finite
from gise.assessment.assessment import Assessment
from gise.kkt import IndefiniteKkt
from gise.model.evaluation.kernel import Kernel
from gise.model.statement.statement import column
from gise.solution.fit import Fit, Residuals


@dataclass(frozen=True)
class CovarianceSettings:
    # In the NLP's scales, with the Hessian's largest entry as 1: what keeps the matrix regular, and how softly a
    # parameter is held, so that a constraint among parameters overrules that.
    regularisation: float = 1e-13
    softness: float = 1e-6
    # A bound or an inequality with less room than this is active.
    active: float = 1e-6
    # The information matrix is singular below this share of its diagonal. A parameter has no effect at all below the
    # second share of the largest.
    singular: float = 1e-10
    no_effect: float = 1e-20
    # A parameter is undetermined if it has such a part in a singular direction.
    involved: float = 1e-6


SETTINGS = CovarianceSettings()


def fit_of(assessment: Assessment, names: list[str]) -> Fit | None:
    """For the parameters with those names. None if nothing was measured."""
    model, constants = assessment.model, assessment.constants
    if not (measured := model.statement.measurements) or assessment.transcription is None:
        return None
    symbols = column([constant.symbol for constant in model.constants])
    sigmas = column([ca.SX.ones(m.differences.numel()) if m.sigmas is None else m.sigmas for m in measured])
    kernel = Kernel(symbols, model.in_own_time(column([m.differences for m in measured])) / sigmas)
    weighted, deviations = kernel.values(constants), Kernel(symbols, sigmas).values(constants)
    is_estimated = np.concatenate([np.full(m.differences.numel(), m.sigmas is None) for m in measured])

    parameters = [model.constants[model.index_of(p)] for name in names for p in model.parameters[name]]
    indices = np.array(list(map(model.index_of, parameters)), int)
    # Whatever else the data determine uses up degrees of freedom too.
    starts = [k for p in model.phases if p.follows is None for k in (*p.end_indices[0], *p.time_indices)]
    others = [k for k in starts if is_estimated.any() and not model.constants[k].fixed]
    chosen = np.array([k for k in (*indices, *others) if not model.constants[k].fixed], int)
    directions, slopes, information = _linearised(assessment, kernel, weighted, chosen)
    inverse, is_singular = _pseudo_inverse(information)

    count = int(is_estimated.sum() - round(np.trace(inverse @ (own := slopes[is_estimated].T @ slopes[is_estimated]))))
    variance = float(weighted[is_estimated] @ weighted[is_estimated]) / count if count > 0 else np.inf
    if is_estimated.any() and count > 0:
        inverse = inverse @ (information + (variance - 1) * own) @ inverse
    moves = np.zeros((len(indices), len(inverse)))
    moves[np.isin(indices, chosen)] = directions[: np.isin(indices, chosen).sum()]
    sizes = assessment.constant_sizes[indices]
    groups = _groups(moves / sizes[:, None] @ is_singular)
    covariance = moves @ inverse @ moves.T
    is_open = np.isin(np.arange(len(indices)), np.concatenate([[], *groups])) | (is_estimated.any() and count <= 0)
    covariance[is_open], covariance[:, is_open] = np.nan, np.nan
    covariance[is_open, is_open] = np.inf

    labels, bounds = [p.label for p in parameters], np.array([(p.lower, p.upper) for p in parameters]).reshape(-1, 2)
    room = np.abs(bounds - constants[indices, None]).min(axis=1)
    residuals, first = [], 0
    for m in measured:
        part, (values, noise) = (
            slice(first, first := first + m.differences.numel()),
            np.full((2, *m.present.shape), np.nan),
        )
        values[m.present], noise[m.present] = (
            (weighted * deviations)[part],
            np.where(is_estimated, np.nan, deviations)[part],
        )
        residuals.append(Residuals(m.name, m.phase, np.array(m.times), values, noise))
    return Fit(
        labels,
        constants[indices],
        bounds,
        (covariance + covariance.T) / 2,
        max(count, 0) if is_estimated.any() else None,
        float(np.sqrt(variance)) if is_estimated.any() else None,
        [[labels[k] for k in group] for group in groups],
        [labels[k] for k in np.flatnonzero((room < SETTINGS.active * sizes) & np.isin(indices, chosen))],
        residuals,
    )


def _linearised(assessment: Assessment, kernel: Kernel, weighted: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """For each direction open to the chosen constants: their moves, the residuals', and the information."""
    from scipy.sparse import coo_array

    assert assessment.transcription is not None
    nlp, point, constants = assessment.transcription.nlp, assessment.result.point, assessment.constants
    is_free = np.array([not constant.fixed for constant in assessment.model.constants])
    places, sizes = np.zeros(len(constants), int), np.zeros(len(constants))
    places[is_free], sizes[is_free] = nlp.scaled_indices(np.flatnonzero(is_free))

    # Half the cost's Hessian, without the residuals' own curvature.
    (first, second), count = kernel.hessian_pattern, len(nlp.constraint_lower)
    curvature = kernel.hessian(constants, weighted).full().ravel() * sizes[first] * sizes[second]
    pattern = np.append(nlp.hessian_pattern[0], places[first]), np.append(nlp.hessian_pattern[1], places[second])
    hessian = finite(np.append(nlp.hessian(point, assessment.point.cost_scale / 2, np.zeros(count)), -curvature))

    values = nlp.constraints(point)
    is_active = np.minimum(values - nlp.constraint_lower, nlp.constraint_upper - values) < SETTINGS.active
    is_held = np.minimum(point - nlp.lower, nlp.upper - point) < SETTINGS.active
    is_held[places[chosen]] = False
    small, (rows, columns) = SETTINGS.regularisation, nlp.jacobian_pattern
    bordered = np.append(rows, count + np.arange(len(chosen))), np.append(columns, places[chosen])
    kkt = IndefiniteKkt((count + len(chosen), len(point)), pattern, bordered)
    is_factored = kkt.factor(
        hessian / (np.abs(hessian).max(initial=0) or 1.0),
        np.append(finite(nlp.jacobian(point)), np.ones(len(chosen))),
        np.where(is_held, 1 / small, small),
        np.append(np.where(is_active, small**2, 1 / small), np.full(len(chosen), SETTINGS.softness)),
    )
    steps = np.zeros((len(point), len(chosen)))
    for k in range(len(chosen) * is_factored):
        steps[:, k] = kkt.solve(0.0, 1.0 * (np.arange(count + len(chosen)) == count + k))[0]
    _, singular, right = np.linalg.svd(steps[places[chosen]])
    if (singular < 0.5).any():
        steps = steps @ right[singular >= 0.5].T
    upper = coo_array((hessian, pattern), shape=(len(point),) * 2).tocsr()
    information = steps.T @ (upper @ steps + upper.T @ steps - upper.diagonal()[:, None] * steps)
    moves, jacobian = sizes[:, None] * steps[places], kernel.sparse_jacobian(constants[None])
    slopes = coo_array((finite(jacobian.values[0]), (jacobian.rows, jacobian.columns)), shape=jacobian.shape) @ moves
    return moves[chosen], slopes, information


def _pseudo_inverse(information: Array) -> tuple[Array, Array]:
    """With the singular directions as columns. It is scaled to a unit diagonal first, so units do not matter."""
    diagonal = information.diagonal()
    has_effect = diagonal > SETTINGS.no_effect * diagonal.max(initial=0)
    scales = 1 / np.sqrt(np.where(has_effect, diagonal, 1))
    values, vectors = np.linalg.eigh(information * np.outer(scales * has_effect, scales * has_effect))
    is_regular, vectors = values > SETTINGS.singular, scales[:, None] * vectors
    regular = vectors[:, is_regular]
    return regular / values[is_regular] @ regular.T, np.linalg.qr(vectors[:, ~is_regular])[0]


def _groups(parts: Array) -> list[Array]:
    """The parameters that share singular directions, from their parts in each."""
    from scipy.sparse.csgraph import connected_components

    are_linked = np.abs(parts @ parts.T) > SETTINGS.involved
    if not (is_open := are_linked.diagonal()).any():
        return []
    numbers = connected_components(are_linked)[1]
    return [np.flatnonzero(is_open & (numbers == number)) for number in np.unique(numbers[is_open])]
