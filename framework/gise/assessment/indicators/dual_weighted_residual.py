"""The dual-weighted residual (Becker and Rannacher, 2001): to first order, residuals move the cost by their
integrals against the multipliers. So the Lagrangian is a better cost than the NLP's own, and their difference an error.
"""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.cells import CellReading
from gise.assessment.reading import Reading
from gise.mesh.piecewise import on_elements


def dual_weighted_residual(reading: Reading, cells: CellReading | None, costate: Array) -> Array:
    """By element, in the cost's units. The costate is given at the nodes."""
    if cells is None:
        lagrangian = _lagrangian(reading, costate)
    else:
        lagrangian = cells.sums(_lagrangian(cells, on_elements(cells.parts_of(reading.fit(costate)), cells.nodes)))
    return np.asarray(np.abs(lagrangian - reading.nlp_integrals @ reading.integrand_weights))


def _lagrangian(reading: Reading, costate: Array) -> Array:
    """Each element's integral of the running cost, and of the residuals times their multipliers."""
    phase, states = reading.phase, reading.phase.state_slice
    defects = reading.flow[..., states] - on_elements(reading.derivative(reading.series[:, states]), reading.nodes)
    weighted = (costate * defects).sum(axis=2) + reading.flow[..., states.stop :] @ reading.integrand_weights
    for limit, density in reading.densities.items():
        held = phase.derivative(limit, phase.limits[limit].order or 0).values(reading.at_nodes)
        weighted += np.where(density.any(axis=2), (on_elements(density, reading.nodes) * held)[..., 0], 0)
    return reading.integrate(weighted)
