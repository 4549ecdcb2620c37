"""Finds arcs on a state's limit that begin or end at a break, though they should do so a little way from it."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.assessment.violations import LimitSamples

# A free edge that is pressed against a break leaves an element of less than this share of the phase.
_COLLAPSED = 1e-7
# As a share of a limit's size.
_TOUCHING = 1e-4


def stuck_gains(reading: Reading, samples: LimitSamples, costate: Array) -> Array:
    """By element: what the control from across a break might gain in the first cell of the arc that rests there.

    The Hamiltonian may jump at a break, but it must not rise into the arc. The costate, given at the nodes,
    is that of the free side, where it is unique.
    """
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
        series = reading.fit(costate[others])
        at_edges = (series * (2.0 * enters[:, None, None] - 1) ** np.arange(series.shape[2])).sum(axis=2)
        weights = reading.weights_with(at_edges)
        rises = ((phase.flow.values(points) - phase.flow.values(changed)) * weights).sum(axis=1)
        # That control may itself break a limit on this side.
        stated = [limit.order == 0 and limit.stated and limit.kind != "bound" for limit in phase.limits]
        excess = phase.limit_values.values(changed) - np.maximum(phase.limit_values.values(points), 0)
        # Where the limit itself steps, the arc cannot move.
        is_slack = samples.resting[arcs] & (samples.values[others, -enters] < -_TOUCHING)
        can_move = (excess[:, stated] <= 0).all(axis=1) & ~is_slack.any(axis=1)
        cells = reading.lengths[arcs] / [reading.elements[k].state_degree + 1 for k in arcs]
        np.add.at(gains, arcs, np.where(can_move, np.fmax(rises, 0), 0) * cells / 2)
    return gains
