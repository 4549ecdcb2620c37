"""Checks a trajectory against the dynamics, by means that the NLP did not use."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gise.arrays import Array, over_points
from gise.assessment.reading import Reading
from gise.mesh import polynomials
from gise.mesh.piecewise import on_elements
from gise.model.evaluation.sparse_jacobian import SparseJacobian

# Elimination is the cheaper up to this many unknowns in an element, unless there are many elements.
_DIRECT_SIZE, _DIRECT_OPERATIONS = 40, 2e5
# Sparse elimination is the cheaper beyond this many, if less than this share of the slopes are nonzero.
_DENSE_SIZE, _SPARSE_SHARE = 400, 0.2
_SUBSTITUTIONS, _NEWTON_STEPS = 30, 8
# Substitutions that have grown by this factor do not settle within those that are left.
_HOPELESS = 1e4
# Over a gap this small a smooth model is linear, so one Newton step has found it.
_LINEAR = 1e-4


@lru_cache(maxsize=64)
def gauss_integration(count: int) -> Array:
    """From values at the Gauss points to the integrals from -1 to each of them."""
    antiderivatives = polynomials.antiderivatives(polynomials.gauss(count)[0], count - 1)
    return np.asarray(antiderivatives @ polynomials.gauss_fit(count, count - 1))


@lru_cache(maxsize=64)
def _with_right_end(count: int) -> tuple[Array, Array]:
    """The Gauss points and 1, and the integrals up to each."""
    points, weights = polynomials.gauss(count)
    return np.append(points, 1.0), np.vstack([gauss_integration(count), weights])


@lru_cache(maxsize=64)
def _radau_tableau(count: int) -> Array:
    stages = polynomials.radau(count)
    return np.asarray(polynomials.antiderivatives(stages, count - 1) @ polynomials.interpolation(stages))


def solve_stages(tableau: Array, jacobian: SparseJacobian, forcing: Array, accuracy: float) -> Array:
    """Solve y = forcing + tableau @ (slopes y) on each element, for scaled y shaped (elements, stages, size)."""
    count, stages, size = forcing.shape
    result, pending = forcing, np.arange(count)
    if stages * size > _DIRECT_SIZE or count * (stages * size) ** 3 > _DIRECT_OPERATIONS:
        # Substitution is far cheaper than elimination, and converges unless the element is stiff.
        hopeless = _HOPELESS * np.abs(forcing).max(axis=(1, 2))
        for _ in range(_SUBSTITUTIONS // 2):
            # Looking at the change costs as much as a substitution, so it is done after every other.
            previous = forcing + over_points(tableau, jacobian.times(result))
            result = forcing + over_points(tableau, jacobian.times(previous))
            change = np.abs(result - previous).max(axis=(1, 2))
            settled = change <= accuracy * np.abs(result).max(axis=(1, 2))
            if settled.all():
                return np.asarray(result)
            if (settled | ~(change < hopeless)).all():
                break
        pending = np.flatnonzero(~settled)
    result = result.copy("K")
    if stages * size > _DENSE_SIZE and len(jacobian.rows) < _SPARSE_SHARE * size**2:
        for element in pending.tolist():
            result[element] = _solve_sparse(tableau, jacobian, element, forcing[element])
        return result
    for chunk in np.array_split(pending, 1 + len(pending) * (stages * size) ** 2 // 4_000_000):
        matrix = np.zeros((len(chunk), size, stages, size, stages))
        matrix[:, jacobian.rows, :, jacobian.columns] = -tableau * jacobian.values[chunk].transpose(2, 0, 1)[:, :, None]
        matrix.reshape(len(chunk), (stages * size) ** 2)[:, :: stages * size + 1] += 1
        right = forcing[chunk].swapaxes(1, 2).reshape(len(chunk), stages * size, 1)
        try:
            solved = np.linalg.solve(matrix.reshape(len(chunk), stages * size, stages * size), right)
            result[chunk] = solved.reshape(len(chunk), size, stages).swapaxes(1, 2)
        except np.linalg.LinAlgError:
            result[chunk] = np.inf
    return result


def _solve_sparse(tableau: Array, jacobian: SparseJacobian, element: int, forcing: Array) -> Array:
    """With each state's stages side by side, so that a chain of states gives a band."""
    from scipy.sparse import csc_array, identity
    from scipy.sparse.linalg import splu

    stages, size = forcing.shape
    entries = tableau * jacobian.values[element].T[:, None, :]
    rows = stages * jacobian.rows[:, None, None] + np.arange(stages)[:, None]
    columns = stages * jacobian.columns[:, None, None] + np.arange(stages)
    indices = tuple(np.broadcast_to(index, entries.shape).ravel() for index in (rows, columns))
    matrix = identity(stages * size, format="csc") - csc_array((entries.ravel(), indices), (stages * size,) * 2)
    try:
        return np.asarray(splu(csc_array(matrix)).solve(forcing.T.ravel()).reshape(size, stages).T)
    except RuntimeError:
        return np.full(forcing.shape, np.inf)


def integral_residuals(reading: Reading) -> Array:
    """x(t) - x(left edge) - ∫ f at Gauss points of a higher order, and last at the right edge."""
    states = reading.phase.state_slice
    points, matrix = _with_right_end(len(reading.nodes))
    values = on_elements(reading.series[:, states], points)
    integrals = reading.lengths[:, None, None] / 2 * over_points(matrix, reading.flow[..., states])
    return np.asarray(values - reading.edge_states[:-1, None] - integrals)


def simulation_gaps(reading: Reading) -> tuple[Array, Array]:
    """Each element's relative gap to a Radau IIA step from its left edge, and each state's gap at its right edge.

    The step has five stages more than the state has coefficients. It is implicit, so stiffness does no harm.
    """
    phase, states = reading.phase, reading.phase.state_slice
    sizes, halves = reading.sizes[states], reading.lengths[:, None, None] / 2
    stages, tableau = polynomials.radau(reading.degree + 6), _radau_tableau(reading.degree + 6)
    if any(phase.limits[row.limit].kind == "kink" for row, _ in reading.point_multipliers):
        # Radau's last stage would lie on the switch that an edge follows, and rounding would choose its side.
        stages, tableau = reading.nodes, gauss_integration(len(reading.nodes))
    points = reading.points(stages)
    returned = points[..., states].copy("K")
    gaps, first = np.zeros(len(points)), None
    for _ in range(_NEWTON_STEPS if sizes.size else 0):
        rises = halves * over_points(tableau, phase.flow.values(points)[..., states])
        residual = (rises + reading.edge_states[:-1, None] - points[..., states]) / sizes
        size = np.abs(residual).max(axis=(1, 2))
        first = size if first is None else first
        # A gap of a percent needs no second digit.
        if gaps.any() and not ((size > 0.02 * first + 1e-15) & (gaps < 1e-2)).any():
            break
        jacobian = phase.flow.sparse_jacobian(points, states, states).scaled(halves, sizes)
        points[..., states] += sizes * solve_stages(tableau, jacobian, residual, 1e-2)
        gaps = (np.abs(points[..., states] - returned) / reading.scales.sizes[:, None]).max(axis=(1, 2))
        if gaps.max() < _LINEAR and not any(limit.kind == "kink" for limit in phase.limits):
            break
    at_end = polynomials.interpolation(stages).sum(axis=0)[None]
    return gaps, over_points(at_end, points[..., states] - returned)[:, 0]
