"""Reads off a round the multipliers with which the next can start."""

from __future__ import annotations

from gise.assessment.reading import Reading
from gise.mesh.piecewise import Piecewise
from gise.transcription.duals import in_order
from gise.transcription.start import PhaseDuals


def phase_duals(reading: Reading) -> PhaseDuals:
    masses = {}
    for limit in {sites.guard.limit for sites in reading.sites}:
        own = [sites for sites in reading.sites if sites.guard.limit == limit]
        masses[limit] = in_order(reading.shares, [sites.guard for sites in own], [sites.mass for sites in own])
    densities = {k: Piecewise(reading.shares, series * reading.duration) for k, series in reading.densities.items()}
    costate = Piecewise(reading.shares, reading.rough_costate)
    return PhaseDuals(costate, reading.integrand_weights[1:], densities, masses)
