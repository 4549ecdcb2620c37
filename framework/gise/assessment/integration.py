"""Checks a trajectory against the dynamics, by means that the NLP did not use."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.mesh import polynomials
from gise.mesh.piecewise import on_elements
from gise.model.slopes import Slopes

# Elimination is the cheaper up to this many unknowns in an element, unless there are many elements.
_DIRECT_SIZE, _DIRECT_OPERATIONS = 40, 2e5
# Sparse elimination is the cheaper beyond this many, if less than this share of the slopes are nonzero.
_DENSE_SIZE, _SPARSE_SHARE = 400, 0.2
_NEWTON_STEPS = 8
# Over a gap this small a smooth model is linear, so one Newton step has found it.
_LINEAR = 1e-4


@lru_cache(maxsize=64)
def gauss_integration(count: int) -> Array:
    """From values at the Gauss points to the integrals from -1 to each of them."""
    points, weights = polynomials.gauss(count)
    return np.asarray(
        polynomials.antiderivatives(points, count - 1) @ (polynomials.projection(points, count - 1).T * weights)
    )


@lru_cache(maxsize=64)
def _radau_tableau(count: int) -> Array:
    stages = polynomials.radau(count)
    return np.asarray(polynomials.antiderivatives(stages, count - 1) @ polynomials.interpolation(stages))


def solve_stages(tableau: Array, slopes: Slopes, forcing: Array, accuracy: float) -> Array:
    """Solve y = forcing + tableau @ (slopes y) on each element, for scaled y shaped (elements, stages, size)."""
    count, stages, size = forcing.shape
    result, pending = forcing, np.arange(count)
    if stages * size > _DIRECT_SIZE or count * (stages * size) ** 3 > _DIRECT_OPERATIONS:
        # Substitution is far cheaper than elimination, and converges unless the element is stiff.
        for _ in range(30):
            previous, result = result, forcing + tableau @ slopes.times(result)
            change, scale = (np.abs(array).reshape(count, -1).max(axis=1) for array in (result - previous, result))
            pending = np.flatnonzero(~(change <= accuracy * scale))
            if not pending.size:
                return np.asarray(result)
    result = result.copy()
    if stages * size > _DENSE_SIZE and len(slopes.rows) < _SPARSE_SHARE * size**2:
        for element in pending.tolist():
            result[element] = _solve_sparse(tableau, slopes, element, forcing[element])
        return result
    for chunk in np.array_split(pending, 1 + len(pending) * (stages * size) ** 2 // 4_000_000):
        dense = replace(slopes, values=slopes.values[chunk]).dense
        coupling = tableau[None, :, None, :, None] * dense.swapaxes(1, 2)[:, None]
        matrix = np.eye(stages * size) - coupling.reshape(len(chunk), stages * size, stages * size)
        try:
            solved = np.linalg.solve(matrix, forcing[chunk].reshape(len(chunk), stages * size, 1))
            result[chunk] = solved.reshape(len(chunk), stages, size)
        except np.linalg.LinAlgError:
            result[chunk] = np.inf
    return result


def _solve_sparse(tableau: Array, slopes: Slopes, element: int, forcing: Array) -> Array:
    """With each state's stages side by side, so that a chain of states gives a band."""
    from scipy.sparse import csc_array, identity
    from scipy.sparse.linalg import splu

    stages, size = forcing.shape
    entries = tableau * slopes.values[element].T[:, None, :]
    rows = stages * slopes.rows[:, None, None] + np.arange(stages)[:, None]
    columns = stages * slopes.columns[:, None, None] + np.arange(stages)
    places = tuple(np.broadcast_to(index, entries.shape).ravel() for index in (rows, columns))
    matrix = identity(stages * size, format="csc") - csc_array((entries.ravel(), places), (stages * size,) * 2)
    try:
        return np.asarray(splu(csc_array(matrix)).solve(forcing.T.ravel()).reshape(size, stages).T)
    except RuntimeError:
        return np.full(forcing.shape, np.inf)


def integral_residuals(reading: Reading) -> Array:
    """x(t) - x(left edge) - ∫ f at Gauss points of a higher order, and last at the right edge."""
    states = reading.phase.state_slice
    matrix = np.vstack([gauss_integration(len(reading.nodes)), reading.weights])
    values = on_elements(reading.series[:, states], np.append(reading.nodes, 1.0))
    integrals = reading.lengths[:, None, None] / 2 * (matrix @ reading.flow[..., states])
    return np.asarray(values - reading.edge_states[:-1, None] - integrals)


def simulation_gaps(reading: Reading) -> Array:
    """Each element's relative gap to a Radau IIA step from its left edge under the returned control.

    The step has five stages more than the state has coefficients. It is implicit, so stiffness does no harm.
    """
    phase, states = reading.phase, reading.phase.state_slice
    sizes, halves = reading.sizes[states], reading.lengths[:, None, None] / 2
    stages, tableau = polynomials.radau(reading.degree + 6), _radau_tableau(reading.degree + 6)
    if any(phase.limits[row.limit].kind == "kink" for row, _ in reading.point_multipliers):
        # Radau's last stage would lie on the switch that an edge follows, and rounding would choose its side.
        stages, tableau = reading.nodes, gauss_integration(len(reading.nodes))
    points = reading.points(stages)
    returned = points[..., states].copy()
    gaps, first = np.zeros(len(points)), None
    for _ in range(_NEWTON_STEPS if sizes.size else 0):
        rates = phase.flow.values(points)[..., states]
        residual = (reading.edge_states[:-1, None] + halves * (tableau @ rates) - points[..., states]) / sizes
        size = np.abs(residual).max(axis=(1, 2))
        first = size if first is None else first
        # A gap of a percent needs no second digit.
        if gaps.any() and not ((size > 0.02 * first + 1e-15) & (gaps < 1e-2)).any():
            break
        slopes = phase.flow.slopes(points, states).of_rows(states).scaled(halves, sizes)
        points[..., states] += sizes * solve_stages(tableau, slopes, residual, 1e-2)
        gaps = (np.abs(points[..., states] - returned) / sizes).max(axis=(1, 2))
        if gaps.max() < _LINEAR and not any(limit.kind == "kink" for limit in phase.limits):
            break
    return gaps
