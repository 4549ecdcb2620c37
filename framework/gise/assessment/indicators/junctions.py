"""What the cost might gain from moving a junction that lies on an edge, a break or the horizon.

The Hamiltonian is continuous at a true junction (Bryson and Ho, 1975, chapter 3). Its jump is the cost's slope in the
junction's time, and the junction may be off by a cell of the mesh.
"""

from __future__ import annotations

import numpy as np

from gise.arrays import Array, finite
from gise.assessment.costates import Closing
from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples

# A free edge that is pressed against a break leaves an element of less than this share of the phase.
_COLLAPSED = 1e-7
# As a share of a limit's size.
_TOUCHING = 1e-4
# Letting go of a relative impulse gains up to about this many times its square.
_GAIN_PER_SQUARE = 10


class JunctionError:
    """By element, and relative to the cost's size. The costate is given at the nodes."""

    def __init__(
        self, reading: Reading, samples: LimitSamples, costate: Array, multipliers: Array, closing: Closing, size: float
    ) -> None:
        # A finer mesh with the same edges would not reveal this part.
        self.persistent = _at_breaks(reading, samples, costate) / size + _at_handovers(
            reading, samples, multipliers, size
        )
        self.persistent[-1] += _at_horizon(reading, samples, closing) / size
        self.total = self.persistent + _at_edges(reading, samples, costate) / size


def _weights_beside(reading: Reading, costate: Array, elements: Array, sides: Array) -> Array:
    """The Hamiltonian's factors at the start (0) or the end (1) of free elements, where the costate is unique."""
    series = reading.fit(costate[elements])
    return reading.weights_with((series * (2.0 * sides[:, None, None] - 1) ** np.arange(series.shape[2])).sum(axis=2))


def _half_cells(reading: Reading, elements: Array) -> Array:
    return np.asarray(reading.lengths[elements] / [2 * reading.elements[k].state_degree + 2 for k in elements])


def _at_edges(reading: Reading, samples: LimitSamples, costate: Array) -> Array:
    """For the ends of guarded boundary arcs, apart from those at breaks, where the model itself jumps."""
    gains, resting = np.zeros(len(reading.lengths)), reading.guarded & samples.resting
    before = np.flatnonzero((resting[:-1] != resting[1:]).any(axis=1))
    before = before[reading.stops[reading.stops.searchsorted(before + 1)] != before + 1]
    if before.size and any(control.is_pointwise for control in reading.phase.controls):
        flow, enters = reading.phase.flow, (resting[before + 1] & ~resting[before]).any(axis=1).astype(int)
        jumps = flow.values(reading.at_grid[before + 1, 0]) - flow.values(reading.at_grid[before, -1])
        slopes = (jumps * _weights_beside(reading, costate, before + 1 - enters, enters)).sum(axis=1)
        np.add.at(gains, before + enters, np.abs(slopes) * _half_cells(reading, before + enters))
    return gains


def _at_breaks(reading: Reading, samples: LimitSamples, costate: Array) -> Array:
    """The Hamiltonian may jump at a break, but with the control from across it, it must not be lower in the arc."""
    gains = np.zeros(len(reading.lengths))
    if len(reading.stops) == 2 or not samples.resting.any():
        return gains
    wide = np.flatnonzero(reading.lengths > _COLLAPSED * reading.duration)
    rests, stretches = np.asarray(samples.resting[wide].any(axis=1)), reading.stops.searchsorted(wide, side="right")
    before = np.flatnonzero((rests[:-1] != rests[1:]) & (stretches[:-1] != stretches[1:]))
    if before.size:
        enters = rests[before + 1].astype(int)
        phase, arcs, others = reading.phase, wide[before + enters], wide[before + 1 - enters]
        points = reading.at_grid[arcs, enters - 1]
        changed = points.copy()
        loose = [k for k, control in enumerate(phase.controls, len(phase.states)) if control.is_pointwise]
        changed[:, loose] = reading.at_grid[others, -enters][:, loose]
        weights = _weights_beside(reading, costate, others, enters)
        rises = ((phase.flow.values(points) - phase.flow.values(changed)) * weights).sum(axis=1)
        # That control may itself break a limit on this side.
        stated = [limit.order == 0 and limit.stated and limit.kind != "bound" for limit in phase.limits]
        excess = phase.limit_values.values(changed) - np.maximum(phase.limit_values.values(points), 0)
        # Where the limit itself steps, the arc cannot move.
        is_slack = samples.resting[arcs] & (samples.values[others, -enters] < -_TOUCHING)
        can_move = (excess[:, stated] <= 0).all(axis=1) & ~is_slack.any(axis=1)
        np.add.at(gains, arcs, np.where(can_move, np.fmax(rises, 0), 0) * _half_cells(reading, arcs))
    return gains


def _at_horizon(reading: Reading, samples: LimitSamples, closing: Closing) -> float:
    """What leaving a guarded limit in the last cell might gain. The multipliers, being means, do not show it."""
    phase, resting = reading.phase, (samples.resting[-1] & reading.guarded[-1]).nonzero()[0]
    if not resting.size:
        return 0.0
    point, costate, controls = reading.at_grid[-1, -1:], closing(phase), phase.control_slice
    moved = phase.flow.gradients(point)[0, phase.state_slice, controls] != 0
    slope, curvature = phase.flow.expansion(point, reading.weights_with(finite(costate)[None]), controls)
    down = slope[0] > 0
    may = np.array([control.is_pointwise for control in phase.controls]) & ~moved[np.isnan(costate)].any(axis=0)
    for index, limit in enumerate(phase.limits):
        if index in resting or (limit.order == 0 and limit.stated and samples.values[-1, -1, index] > -_TOUCHING):
            normal = phase.derivative(index, limit.order or 0).gradients(point)[0, 0, controls]
            may &= (normal == 0) | ((limit.kind != "equality") & ((normal > 0) == down))
    curvatures = np.zeros(len(may)) if curvature is None else np.maximum(curvature.diagonal()[0], 0)
    steps = np.fmin(np.abs(slope[0]) / curvatures, reading.sizes[controls])
    cell = reading.lengths[-1] / (reading.elements[-1].state_degree + 1)
    return float(finite(np.abs(slope[0]) * steps / 2) @ may * cell / 2)


def _at_handovers(reading: Reading, samples: LimitSamples, multipliers: Array, cost_size: float) -> Array:
    """The relative cost of impulses on a limit of states and controls, which no optimum has.

    A control cannot turn a corner within an element. So the NLP may bend the state instead, until the handover from
    one limit to another lies on an edge. The guard there then bears more than the Hamiltonian asks for.
    """
    gains, phase = np.zeros(len(reading.lengths)), reading.phase
    for sites in reading.sites:
        index, chosen = sites.guard.limit, sites.guard.elements
        limit = phase.limits[index]
        if limit.order != 0 or limit.variable is not None or not limit.stated or not sites.multipliers.any():
            continue
        due = multipliers[chosen, :, index] @ reading.grid_weights * reading.lengths[chosen] / 2
        # Where the limit holds throughout, the multipliers need not be unique.
        is_left = samples.values[chosen, :, index].min(axis=1) < -_TOUCHING
        jacobian = phase.derivative(index, 0).gradients(reading.at_nodes[chosen, 0])[:, 0, phase.state_slice]
        leverage = np.minimum(finite(np.abs(jacobian)) @ reading.sizes[phase.state_slice], samples.sizes[index])
        impulses = np.fmax(sites.multipliers.sum(axis=1) - due, 0) * leverage / cost_size
        gains[chosen] += _GAIN_PER_SQUARE * is_left * impulses**2
    return gains
