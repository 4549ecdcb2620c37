"""Costates and the multipliers of state constraints.

The multipliers of the integral equations give the costate's moments on each element. Its mean is
far more accurate than the rest, so the adjoint equation is integrated afresh, through that mean.

A pinned state constraint c of order q enters the NLP as μ c⁽q⁾. The costate for that form is called
indirect here. Integrating by parts gives the textbook's direct form, which is the one reported.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gise.arrays import Array, over_points
from gise.assessment.integration import gauss_integration, solve_stages
from gise.assessment.reading import Reading
from gise.mesh.piecewise import on_elements
from gise.model.compiled.model import Model, PhaseModel

Closing = Callable[[PhaseModel], Array]


def closing_costate(model: Model, constants: Array, end_multipliers: Array, phase: PhaseModel) -> Array:
    """The last costate that the cost and the end constraints ask for. NaN where a bound or a later phase has a say."""
    indices = phase.end_indices[1]
    jacobian = np.append(1.0, end_multipliers) @ model.ends.gradients(constants)[:, indices]
    own = np.array([(model.constants[index].lower, model.constants[index].upper) for index in indices.tolist()])
    is_bounded = (np.isfinite(own) & (own != [(state.lower, state.upper) for state in phase.states])).any(axis=1)
    goes_on = np.isin(indices, np.concatenate([other.end_indices[0] for other in model.phases]))
    return np.where(is_bounded | goes_on, np.nan, jacobian)


def indirect_costate(reading: Reading, rough: Array) -> Array:
    """Its values at the nodes. Elements marked `rough` keep the moments' estimate."""
    phase, states = reading.phase, reading.phase.state_slice
    estimate = on_elements(reading.rough_costate, reading.nodes)
    if not phase.states:
        return estimate
    sizes, halves = reading.sizes[states], reading.lengths[:, None, None] / 2
    gradients = phase.flow.sparse_jacobian(reading.at_nodes, inputs=states)
    slope = gradients.transposed().times(reading.weights_with(estimate))
    if reading.advanced_terms:
        slope += reading.advanced_gradient(reading.nodes)[..., states]
    for limit, density in reading.densities.items():
        normal = phase.derivative(limit, phase.limits[limit].order or 0).gradients(reading.at_nodes)[:, :, 0, states]
        slope += np.where(density.any(axis=2, keepdims=True), on_elements(density, reading.nodes) * normal, 0)
    at_right = reading.rough_costate[..., 0] - reading.integrate(slope * ((1 + reading.nodes[:, None]) / 2))

    to_right = reading.weights - gauss_integration(len(reading.nodes))
    defect = halves * over_points(to_right, slope) + at_right[:, None] - estimate
    transposed = gradients.of_rows(states).transposed()
    correction = solve_stages(to_right, transposed.scaled(halves, 1 / sizes), defect * sizes, 1e-3) / sizes
    return np.where(rough[:, None, None], estimate, estimate + correction)


def direct_weights(reading: Reading, limit: int) -> list[Array]:
    """Series m_k for k = -1 … q - 1. The direct costate gains m_k ∇c⁽k⁾, and m_-1 is the multiplier."""
    weights = [reading.densities[limit]]
    for _ in range(reading.phase.limits[limit].order or 0):
        weights.insert(0, -reading.derivative(weights[0]))
    return weights


def direct_costate(reading: Reading, indirect: Array) -> Array:
    costate = indirect.copy("K")
    for limit in reading.densities:
        for order, weight in enumerate(direct_weights(reading, limit)[1:]):
            slope = reading.phase.derivative(limit, order).gradients(reading.at_nodes)
            costate += on_elements(weight, reading.nodes) * slope[:, :, 0, reading.phase.state_slice]
    return costate


def impulses(reading: Reading, limit: int) -> Array:
    """The point multipliers of c, c', … at each edge, shaped (derivatives, edges).

    At an optimum those of c are not negative, and all others are zero.
    """
    weights = direct_weights(reading, limit)[1:] if limit in reading.densities else []
    rows = [(row, value) for row, value in reading.point_multipliers if row.limit == limit]
    jumps = np.zeros((max([len(weights), *(row.derivative + 1 for row, _ in rows)]), len(reading.edges)))
    for order, weight in enumerate(weights):
        ends = on_elements(weight, np.array([-1.0, 1.0]))[..., 0]
        jumps[order, :-1] -= ends[:, 0]
        jumps[order, 1:] += ends[:, 1]
    for row, value in rows:
        jumps[row.derivative, row.edge] += value
    for order in range(len(jumps)):
        for side in (0, 1):
            # There the multiplier of the fixed end value takes whatever is needed.
            jumps[order, -side] *= not reading.phase.is_settled(limit, order, side)
    return jumps
