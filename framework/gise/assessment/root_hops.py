"""Finds where an algebraic variable passes from one root of its equation to another, which no physical system does."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array, finite
from gise.assessment.reading import Reading

# A smaller relative jump is the mesh's error. A larger one is a hop if the old value is this much nearer to a root.
_LEAST_HOP, _NEARER = 1e-3, 30


def root_hops(reading: Reading) -> Array:
    """By element: the relative jump at its start, if the equations would hold without it."""
    phase, hops = reading.phase, np.zeros(len(reading.lengths))
    unknowns, equations = phase.algebraic_equations
    if not unknowns:
        return hops
    before, after, sizes = reading.at_grid[:-1, -1], reading.at_grid[1:, 0], reading.sizes[unknowns]
    jumps = (np.abs(after - before)[:, unknowns] / sizes).max(axis=1)
    if equations and (edges := np.flatnonzero(jumps > _LEAST_HOP)).size:
        points = after[edges]
        points[:, unknowns] = before[edges][:, unknowns]
        kernels = [phase.derivative(k, phase.limits[k].order or 0) for k in equations]
        jacobian = finite(np.concatenate([kernel.gradients(points)[..., unknowns] for kernel in kernels], axis=1))
        residuals = np.concatenate([kernel.values(points) for kernel in kernels], axis=1)
        steps = np.abs(np.linalg.pinv(jacobian * sizes, 0.0) @ residuals[..., None]).max(axis=(1, 2))
        hops[edges + 1] = jumps[edges] * (_NEARER * steps < jumps[edges])
    return hops
