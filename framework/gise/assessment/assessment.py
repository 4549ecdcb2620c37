"""The four error measures of a solved NLP, whatever plugins produced it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gise.arrays import Array, finite, widths
from gise.assessment import costates
from gise.assessment.cells import CellReading, by_cells
from gise.assessment.contacts import gather_cells
from gise.assessment.delay_adjoint import mirrored_gaps, set_advanced_terms
from gise.assessment.dual_warm_start import carried_duals
from gise.assessment.indicators.discontinuities import Jumps
from gise.assessment.indicators.junctions import gain_at_horizon, stuck_gains, stuck_handovers
from gise.assessment.indicators.minimum_principle import ControlGap
from gise.assessment.integration import integral_residuals, simulation_gaps
from gise.assessment.phase_view import PhaseView
from gise.assessment.reading import SIZE_FLOOR, Reading
from gise.assessment.sensitivity import sensitivities
from gise.assessment.violations import LimitSamples
from gise.extension.backend import NlpResult
from gise.extension.basis import Basis
from gise.extension.round import Errors, PhaseResult, Profile
from gise.mesh.piecewise import Piecewise, on_elements
from gise.transcription.sparse_nlp import Unscaled
from gise.transcription.start import Duals, Start
from gise.transcription.transcribe import Transcription

# As a share of the horizon from which the sizes were taken.
_VANISHED = 1e-6
# A relative gain below this is the noise of the multipliers.
_NO_GAIN = 1e-9

# A cautious guard also bends the arc beside it, which costs up to about three times what the guard itself does.
_CAUTION = 4


def _defined(values: Array) -> Array:
    """An error that cannot be evaluated is infinite."""
    return np.fmin(values, np.inf)


def _lagrangian(reading: Reading, costate: Array) -> Array:
    """Each element's integral of the running cost, and of the residuals times their multipliers."""
    phase, states = reading.phase, reading.phase.state_slice
    defects = reading.flow[..., states] - on_elements(reading.derivative(reading.series[:, states]), reading.nodes)
    weighted = (costate * defects).sum(axis=2) + reading.flow[..., states.stop :] @ reading.integrand_weights
    for limit, density in reading.densities.items():
        held = phase.derivative(limit, phase.limits[limit].order or 0).values(reading.at_nodes)
        weighted += np.where(density.any(axis=2), (on_elements(density, reading.nodes) * held)[..., 0], 0)
    return reading.integrate(weighted)


class PhaseAssessment:
    def __init__(
        self,
        reading: Reading,
        cells: CellReading | None,
        constant_sizes: Array,
        cost_size: float,
        closing: costates.Closing,
    ) -> None:
        self.reading, self.cost_size = reading, cost_size
        phase, states = reading.phase, reading.phase.state_slice
        self.samples = LimitSamples(reading, constant_sizes)
        self.residuals = integral_residuals(reading)
        self._weigh_guards()
        indirect = costates.indirect_costate(reading, self.rough)
        self.costate = costates.direct_costate(reading, indirect)
        series = reading.fit(indirect)
        self.gap = ControlGap(reading, self.samples, series)
        self.multipliers = self.gap.multipliers.copy("K")
        # The cost's error is overrated on a singular arc, and where a state on its limit leaves the multipliers open.
        self.overrated = self.rough | self.gap.singular | self.samples.resting.any(axis=1)
        self.impulses = np.zeros((len(phase.limits), len(reading.edges)))
        structure = self._wrong_multipliers()

        # To first order, the residuals move the cost by their integrals against the multipliers.
        lagrangian, residuals = _lagrangian(reading, indirect), np.abs(self.residuals).max(axis=1)
        if cells is not None:
            lagrangian, residuals = self._look_at_cells(cells, series, constant_sizes), cells.residuals()
        drift = np.abs(lagrangian - reading.nlp_integrals @ reading.integrand_weights)
        self.jumps = Jumps(reading, self.samples)
        stuck = stuck_gains(reading, self.samples, indirect) / cost_size
        stuck[-1] += gain_at_horizon(reading, self.samples, closing) / cost_size
        stuck += stuck_handovers(reading, self.samples, self.multipliers, cost_size)
        self.overrated &= (self.jumps.unfollowed == 0) & (stuck < _NO_GAIN)
        cost = (drift + self.gap.by_element + self._caution) / cost_size + structure + self.jumps.unfollowed + stuck

        dynamics = np.maximum((residuals / reading.sizes[states]).max(axis=1, initial=0), self.jumps.drifts)
        constraints = np.maximum(self.samples.violations.max(axis=1, initial=0), self._control_jumps())
        self.errors = Errors(*map(_defined, (dynamics, constraints, simulation_gaps(reading), cost)))

    def result(self, basis: Basis, origin: float) -> PhaseResult:
        curvatures, gap = (
            self.gap.curvatures * (self.reading.duration / self.cost_size),
            self.gap.by_element / self.cost_size,
        )
        return PhaseView(self.reading, basis, origin, self.errors, self._profiles, curvatures, _defined(gap))

    @property
    def relative_impulses(self) -> Array:
        return np.asarray(self.impulses * (self.samples.sizes / self.cost_size)[:, None])

    def _profiles(self) -> tuple[Profile, ...]:
        reading, samples = self.reading, self.samples
        per_time, impulses = reading.duration / self.cost_size, self.relative_impulses
        peak_shares = reading.shares[:-1, None] + widths(reading.shares)[:, None] * (samples.peak_points + 1) / 2
        # The bounds of a held control have no arcs to find.
        sites = [s for s in reading.sites if reading.phase.limits[s.guard.limit].kind != "step"]
        return tuple(
            Profile(
                samples.values[..., k],
                self.multipliers[..., k] * (size * per_time),
                self.gap.advantages[..., k] * per_time,
                self.gap.overshoots[..., k],
                samples.peaks[:, k],
                peak_shares[:, k],
                impulses[k],
                gather_cells(reading, [s for s in sites if s.guard.limit == k], size, self.cost_size),
            )
            for k, size in enumerate(samples.sizes)
        )

    def _look_at_cells(self, cells: CellReading, costate: Array, constant_sizes: Array) -> Array:
        """Add the violations and the control's gap that show only there. Returns `_lagrangian`."""
        samples, costate, coarse = LimitSamples(cells, constant_sizes), cells.parts_of(costate), self.samples
        peaks = samples.peaks * samples.sizes / coarse.sizes
        rows, limits = np.nonzero((peaks == cells.maxima(peaks)[cells.parents]) & (peaks > coarse.peaks[cells.parents]))
        coarse.peaks[cells.parents[rows], limits] = peaks[rows, limits]
        coarse.peak_points[cells.parents[rows], limits] = cells.in_parents(samples.peak_points)[rows, limits]
        coarse.violations = np.where(coarse.checked, np.maximum(coarse.peaks, 0), 0)
        self.gap.by_element = np.maximum(
            self.gap.by_element, cells.sums(ControlGap(cells, samples, costate).by_element)
        )
        return cells.sums(_lagrangian(cells, on_elements(costate, cells.nodes)))

    def _weigh_guards(self) -> None:
        """A guard on a state is cautious: it can bind where the state itself stays short of the limit."""
        reading = self.reading
        self.rough, self._caution = reading.held_at_nodes.copy(), np.zeros(len(reading.elements))
        self.guard_multipliers = np.zeros((len(reading.elements), len(reading.phase.limits)))
        for sites in reading.sites:
            limit, chosen = sites.guard.limit, sites.guard.elements
            if reading.phase.limits[limit].order == 0:
                continue
            slack = np.where(np.isnan(sites.slack), 0, sites.slack)
            binding = sites.multipliers * (sites.multipliers * self.samples.sizes[limit] ** 2 > slack * self.cost_size)
            self.guard_multipliers[chosen, limit] += binding.sum(axis=1)
            # A held control is its own coefficient, so its guard is exact.
            if reading.phase.limits[limit].kind == "step":
                continue
            inner = sites.multipliers @ (np.abs(sites.guard.sites) < 1)
            self.rough[chosen] |= inner * self.samples.sizes[limit] > 1e-8 * self.cost_size
            if binding.any():
                distance = reading.phase.derivative(limit, 0).values(reading.points(sites.guard.sites, chosen))[..., 0]
                # The guard's own slack is the NLP's gap, which no finer mesh would close.
                self._caution[chosen] += _CAUTION * (binding * np.abs(distance + slack)).sum(axis=1)

    def _wrong_multipliers(self) -> Array:
        """The relative cost of pins and conditions on states that no optimum would have.

        Letting go of a multiplier m gains about m²/2 when the constraint and the cost have size 1.
        """
        reading, phase = self.reading, self.reading.phase
        at_edges, inside = np.zeros(len(reading.edges)), np.zeros(len(reading.elements))
        conditioned = {row.limit for row, _ in reading.point_multipliers}
        for index in conditioned | reading.densities.keys():
            limit = phase.limits[index]
            if limit.order and index in reading.densities:
                weights = costates.direct_weights(reading, index)
                self.multipliers[..., index] = on_elements(weights[0], reading.grid)[..., 0]
            if limit.order == 0 or not limit.is_inequality:
                continue
            jumps, scale = costates.impulses(reading, index), self._size_if_let_go(index) / self.cost_size
            self.impulses[index] = jumps[0]
            negative = np.minimum(self.multipliers[..., index], 0) @ reading.grid_weights * reading.lengths / 2
            inside += negative * negative.sum() * scale**2
            at_edges += (np.minimum(jumps[0], 0) * scale) ** 2
            for order in range(1, len(jumps)):
                size = np.abs(phase.derivative(index, order).values(reading.at_nodes)).max()
                at_edges += (jumps[order] * size / self.cost_size) ** 2
        return np.asarray(inside + at_edges[1:] / 2 + at_edges[:-1] / 2)

    def _size_if_let_go(self, limit: int) -> float:
        """A state that a pin holds at zero throughout has no size of its own, so its first estimate counts."""
        reading, size = self.reading, float(self.samples.sizes[limit])
        unused = np.where(reading.sizes > SIZE_FLOOR * reading.first_sizes, 0, reading.first_sizes)
        if not unused.any():
            return size
        jacobian = reading.phase.derivative(limit, 0).gradients(reading.at_nodes[:, 0])[:, 0, : len(unused)]
        return max(size, float((finite(np.abs(jacobian)) @ unused).max()))

    def _control_jumps(self) -> Array:
        reading = self.reading
        chosen = [k for k, variable in enumerate(reading.phase.variables) if variable.continuous]
        if not chosen:
            return np.zeros(len(reading.elements))
        ends = on_elements(reading.series[:, chosen], np.array([-1.0, 1.0]))
        return np.append(0, (np.abs(ends[1:, 0] - ends[:-1, 1]) / reading.sizes[chosen]).max(axis=1, initial=0))


class Assessment:
    """`first` is the start of the first round, whose sizes are the floor for quantities that vanish."""

    def __init__(self, transcription: Transcription, result: NlpResult, first: Start) -> None:
        self.model, self.result, self.method = transcription.model, result, transcription.method
        self.first = first
        self.point = point = Unscaled(transcription.nlp, result.point, result.multipliers)
        self.constants = point.unknowns[: len(self.model.constants)]
        self.end_multipliers = point.multipliers[transcription.end_rows]
        self.sensitivities = sensitivities(transcription, point) if self.model.inputs else np.zeros(0)
        parts = zip(transcription.layouts, transcription.limits, first.sizes, transcription.links, strict=True)
        readings = [Reading(layout, limits, point, sizes, links) for layout, limits, sizes, links in parts]
        strays = [link.strayed(point.unknowns) for links in transcription.links for link in links]
        # How far the times and the paths lie from where delays were linearised.
        self.strayed: list[float] = np.max([(0.0, 0.0), *strays], axis=0).tolist() if strays else [0.0, 0.0]
        self.cost = float(point.rows[0])
        self.constant_sizes = self._constant_sizes(readings)

        # A cost that vanishes is measured against how strongly it depends on the variables.
        pull = max((np.abs(r.rough_costate[..., 0]) * r.sizes[r.phase.state_slice]).max(initial=0) for r in readings)
        floors = (1e-4 * min(pull + point.cost_slope, point.cost_range), 1e-7 * point.cost_range)
        # That floor never rises between rounds, or a control that grows without bound would hide every error.
        self.cost_floor = min(float(np.fmax(*floors)), transcription.start.cost_floor)
        self.cost_size = float(np.fmax(min(abs(self.cost), point.cost_range), self.cost_floor))
        pairs = [(reading, by_cells(reading)) for reading in readings]
        closing = partial(costates.closing_costate, self.model, self.constants, self.end_multipliers)
        self.phases: list[PhaseAssessment] = []
        # The later effects of a delay and the costates each sharpen the other.
        for _ in range(2 if strays else 1):
            set_advanced_terms(readings, point.multipliers, [phase.costate for phase in self.phases])
            self.phases = [PhaseAssessment(*pair, self.constant_sizes, self.cost_size, closing) for pair in pairs]
        if strays:
            gaps = [np.nan_to_num(phase.gap.by_element / self.cost_size) for phase in self.phases]
            for phase, change in zip(self.phases, mirrored_gaps(readings, gaps), strict=True):
                phase.errors = replace(phase.errors, cost=np.maximum(phase.errors.cost + change, 0))
        self.broken_ends = self._broken_ends([cells or reading for reading, cells in pairs])
        # On a horizon of no length every rate and every integral is met, to within the floors of the sizes.
        times, first_times = (values[self.model.time_indices].tolist() for values in (self.constants, first.constants))
        self.has_vanished = max(times) - min(times) < _VANISHED * (max(first_times) - min(first_times))

        local = [phase.errors for phase in self.phases]
        once = [relative for _, _, relative in self.broken_ends] + [float(self.has_vanished)]
        cost = sum(errors.cost.sum() for errors in local) + point.optimality_gap / self.cost_size
        self.errors = Errors(
            max(*(float(errors.dynamics.max()) for errors in local), self.strayed[0]),
            float(_defined(np.concatenate([once, *(errors.constraints for errors in local)])).max(initial=0)),
            max(float(errors.simulation.max()) for errors in local),
            float(_defined(np.asarray(cost))) if self.model.has_cost else 0.0,
        )

    def as_start(self) -> Start:
        readings = [phase.reading for phase in self.phases]
        paths = [Piecewise(reading.shares, reading.series) for reading in readings]
        return Start(
            paths, self.constants, [reading.sizes for reading in readings], self.constant_sizes, self.cost_size
        )

    def duals(self) -> Duals | None:
        of_constants = self.point.bound_multipliers[: len(self.constants)]
        return carried_duals([phase.reading for phase in self.phases], self.end_multipliers, of_constants)

    def _constant_sizes(self, readings: Sequence[Reading]) -> Array:
        sizes = np.fmax(np.abs(self.constants), 1e-2 * self.first.constant_sizes)
        horizon = max(reading.edges[-1] for reading in readings) - readings[0].edges[0]
        sizes[self.model.time_indices] = np.fmax(horizon, SIZE_FLOOR * self.first.constant_sizes[0])
        for reading in readings:
            phase = reading.phase
            sizes[phase.all_end_indices] = reading.sizes[phase.ended]
            if (indices := phase.integral_indices).size:
                integrals = reading.integrate(np.abs(reading.flow[..., len(phase.states) + 1 :])).sum(axis=0)
                sizes[indices] = np.fmax(integrals, SIZE_FLOOR * self.first.constant_sizes[indices])
        return np.asarray(sizes)

    def _broken_ends(self, readings: Sequence[Reading]) -> list[tuple[str, float, float]]:
        """For what holds once: its name, and by how much it is broken, absolutely and relatively."""
        model, constants = self.model, self.constants.copy()
        for reading in readings:
            if (indices := reading.phase.integral_indices).size:
                constants[indices] = reading.integrate(reading.flow[..., len(reading.phase.states) + 1 :]).sum(axis=0)
        broken = []
        for constant, value, size in zip(model.constants, constants.tolist(), self.constant_sizes, strict=True):
            excess = max(constant.lower - value, value - constant.upper, 0)
            broken.append((f"the bounds of {constant.label}", excess, excess / size))
        if model.end_constraints:
            values, sides = model.ends.values(constants)[1:], model.end_sides.values(constants)
            spreads = finite(np.abs(model.ends.gradients(constants)[1:])) @ self.constant_sizes
            for constraint, value, side, spread in zip(model.end_constraints, values, sides, spreads, strict=True):
                excess = abs(value) if constraint.equality else max(value, 0)
                broken.append((constraint.name, excess, excess / (max(abs(side), 0.1 * spread) or 1.0)))
        excursions = model.end_excursions.values(constants) if model.end_tables else ()
        for name, excursion in zip(model.end_tables, excursions, strict=True):
            broken.append((name, max(excursion, 0), max(excursion, 0)))
        return broken
