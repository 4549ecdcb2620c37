"""What the cost loses to pins and conditions on states whose multipliers no optimum would have.

Letting go of a multiplier m gains about m²/2, if the constraint and the cost have size 1.
"""

from __future__ import annotations

import numpy as np

from gise.arrays import Array, finite
from gise.assessment import costates
from gise.assessment.reading import SIZE_FLOOR, Reading
from gise.assessment.violations import LimitSamples
from gise.mesh.piecewise import on_elements


class StateMultipliers:
    """Those of pinned state constraints are written into `densities`, which holds all multipliers on the grid."""

    def __init__(self, reading: Reading, samples: LimitSamples, densities: Array, cost_size: float) -> None:
        phase = reading.phase
        self.impulses = np.zeros((len(phase.limits), len(reading.edges)))
        at_edges, inside = np.zeros(len(reading.edges)), np.zeros(len(reading.elements))
        for index in {row.limit for row, _ in reading.point_multipliers} | reading.densities.keys():
            limit = phase.limits[index]
            if limit.order and index in reading.densities:
                densities[..., index] = on_elements(costates.direct_weights(reading, index)[0], reading.grid)[..., 0]
            if limit.order == 0 or not limit.is_inequality:
                continue
            jumps = costates.impulses(reading, index)
            scale = _size_if_released(reading, index, float(samples.sizes[index])) / cost_size
            self.impulses[index] = jumps[0]
            negative = np.minimum(densities[..., index], 0) @ reading.grid_weights * reading.lengths / 2
            inside += negative * negative.sum() * scale**2
            at_edges += (np.minimum(jumps[0], 0) * scale) ** 2
            for order in range(1, len(jumps)):
                size = np.abs(phase.derivative(index, order).values(reading.at_nodes)).max()
                at_edges += (jumps[order] * size / cost_size) ** 2
        # By element, and relative to the cost's size.
        self.sign_error: Array = inside + at_edges[1:] / 2 + at_edges[:-1] / 2


def _size_if_released(reading: Reading, limit: int, size: float) -> float:
    """A state that a pin holds at zero throughout has no size of its own, so its first estimate counts."""
    unused = np.where(reading.sizes > SIZE_FLOOR * reading.first_sizes, 0, reading.first_sizes)
    if not unused.any():
        return size
    jacobian = reading.phase.derivative(limit, 0).gradients(reading.at_nodes[:, 0])[:, 0, : len(unused)]
    return max(size, float((finite(np.abs(jacobian)) @ unused).max()))
