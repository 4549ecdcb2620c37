"""Checks a trajectory against the dynamics, by means that the NLP did not use."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.mesh import polynomials
from gise.mesh.piecewise import on_elements

# Elimination is the cheaper up to this many unknowns in an element, unless there are many elements.
_DIRECT_SIZE, _DIRECT_OPERATIONS = 40, 2e5
_NEWTON_STEPS = 8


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


def solve_stages(tableau: Array, slopes: Array, forcing: Array, accuracy: float) -> Array:
    """Solve y = forcing + tableau @ (slopes y) on each element, for scaled y shaped (elements, stages, size)."""
    count, stages, size = forcing.shape
    slopes = np.where(np.isfinite(slopes), slopes, 0)
    result, pending = forcing, np.arange(count)
    if stages * size > _DIRECT_SIZE or count * (stages * size) ** 3 > _DIRECT_OPERATIONS:
        # Substitution is far cheaper than elimination, and converges unless the element is stiff.
        for _ in range(30):
            previous, result = result, forcing + tableau @ np.einsum("esij,esj->esi", slopes, result)
            change, scale = (np.abs(array).reshape(count, -1).max(axis=1) for array in (result - previous, result))
            pending = np.flatnonzero(~(change <= accuracy * scale))
            if not pending.size:
                return np.asarray(result)
    result = result.copy()
    for chunk in np.array_split(pending, 1 + len(pending) * (stages * size) ** 2 // 4_000_000):
        coupling = tableau[None, :, None, :, None] * slopes[chunk].swapaxes(1, 2)[:, None]
        matrix = np.eye(stages * size) - coupling.reshape(len(chunk), stages * size, stages * size)
        try:
            solved = np.linalg.solve(matrix, forcing[chunk].reshape(len(chunk), stages * size, 1))
            result[chunk] = solved.reshape(len(chunk), stages, size)
        except np.linalg.LinAlgError:
            result[chunk] = np.inf
    return result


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
        slopes = phase.flow.gradients(points)[..., states, states] * (halves[..., None] * sizes / sizes[:, None])
        points[..., states] += sizes * solve_stages(tableau, slopes, residual, 1e-2)
        gaps = (np.abs(points[..., states] - returned) / sizes).max(axis=(1, 2))
    return gaps
