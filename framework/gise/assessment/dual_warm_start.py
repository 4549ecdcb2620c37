"""Reads off a round the multipliers with which the next can start."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gise.arrays import Array
from gise.assessment.reading import Reading
from gise.mesh.mesh import Element
from gise.mesh.piecewise import Piecewise
from gise.transcription.duals import in_order
from gise.transcription.start import Duals, PhaseDuals


def keeps_all_limits(elements: Sequence[Element]) -> bool:
    has_switches = any(e.free_start for e in elements) and any(e.pinned for e in elements)
    return not has_switches and not any(e.released or e.conditions for e in elements)


def carried_duals(readings: Sequence[Reading], of_end_constraints: Array, of_constants: Array) -> Duals | None:
    """None for a round on arcs, whose multipliers belong to other constraints."""
    if not keeps_all_limits([element for reading in readings for element in reading.elements]):
        return None
    # Where a guard holds an end value, the guard's multiplier says so already.
    held = [s.guard.indices[s.multipliers > 0] for reading in readings for s in reading.sites if not s.guard.on_rows]
    is_guarded = np.isin(np.arange(len(of_constants)), np.concatenate([[], *held]))
    return Duals(list(map(_phase_duals, readings)), of_end_constraints, np.where(is_guarded, 0, of_constants))


def _phase_duals(reading: Reading) -> PhaseDuals:
    multipliers_by_cell = {}
    for limit in {sites.guard.limit for sites in reading.sites}:
        own = [sites for sites in reading.sites if sites.guard.limit == limit]
        multipliers_by_cell[limit] = in_order(
            reading.shares, [sites.guard for sites in own], [sites.multipliers for sites in own]
        )
    densities = {k: Piecewise(reading.shares, series * reading.duration) for k, series in reading.densities.items()}
    costate = Piecewise(reading.shares, reading.rough_costate)
    return PhaseDuals(costate, reading.integrand_weights[1:], densities, multipliers_by_cell)
