"""The four error measures of a solved NLP, whatever plugins produced it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gise.arrays import Array, finite, widths
from gise.assessment import costates
from gise.assessment.cells import CellReading, by_cells
from gise.assessment.contacts import gather_cells
from gise.assessment.delay_adjoint import mirrored_gaps, set_advanced_terms
from gise.assessment.dual_warm_start import carried_duals, keeps_all_limits
from gise.assessment.indicators.discontinuities import Jumps
from gise.assessment.indicators.dual_weighted_residual import dual_weighted_residual
from gise.assessment.indicators.guards import BindingGuards
from gise.assessment.indicators.junctions import JunctionError
from gise.assessment.indicators.minimum_principle import ControlGap
from gise.assessment.indicators.multiplier_signs import StateMultipliers
from gise.assessment.integration import integral_residuals, simulation_gaps
from gise.assessment.phase_view import PhaseView
from gise.assessment.reading import SIZE_FLOOR, Reading, readings_of
from gise.assessment.root_hops import root_hops
from gise.assessment.sensitivity import sensitivities
from gise.assessment.violations import LimitSamples
from gise.extension.backend import NlpResult
from gise.extension.basis import Basis
from gise.extension.round import Errors, PhaseResult, Profile
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise, on_elements
from gise.transcription.sparse_nlp import Unscaled
from gise.transcription.start import Start
from gise.transcription.transcribe import Transcription

# As a share of the horizon from which the sizes were taken.
_VANISHED = 1e-6
# As shares of how much the cost changes when every unknown moves by its size: the least size of a cost, and the scale
# that an NLP gives to one that vanishes.
_LEAST_COST, _SCALE_OF_ZERO = 1e-9, 1e-4
# A relative gain below this is the noise of the multipliers.
_NO_GAIN = 1e-9


def _defined(values: Array) -> Array:
    """An error that cannot be evaluated is infinite."""
    return np.fmin(values, np.inf)


class BrokenEnd(NamedTuple):
    """Something that holds once, and by how much it is broken."""

    name: str
    excess: float
    relative: float
    is_of_table: bool = False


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
        self.samples = samples = LimitSamples(reading, constant_sizes)
        self.residuals = integral_residuals(reading)
        guards = BindingGuards(reading, samples, cost_size)
        indirect = costates.indirect_costate(reading, guards.are_inside)
        self.costate = costates.direct_costate(reading, indirect)
        self.gap = ControlGap(reading, samples, series := reading.fit(indirect))
        self.multipliers = self.gap.multipliers.copy("K")
        of_states = StateMultipliers(reading, samples, self.multipliers, cost_size)
        self.impulses, self.guard_multipliers = of_states.impulses, guards.multipliers
        if cells is not None:
            self._look_at_cells(cells, series, constant_sizes)
        self.jumps = Jumps(reading, samples)
        junctions = JunctionError(reading, samples, indirect, self.multipliers, closing, cost_size)

        indicators = {
            "dual_weighted_residual": dual_weighted_residual(reading, cells, indirect) / cost_size,
            "hamiltonian_gap": self.gap.by_element / cost_size,
            "guard_conservatism": guards.conservatism / cost_size,
            "multiplier_sign": of_states.sign_error,
            "junction": junctions.total,
            "discontinuity": self.jumps.unfollowed,
        }
        self.indicators = {name: _defined(values) for name, values in indicators.items()}
        # The cost's error is overrated on a singular arc, and where a state on its limit leaves the multipliers open.
        self.overrated = guards.are_inside | self.gap.singular | samples.resting.any(axis=1)
        self.overrated &= (self.jumps.unfollowed == 0) & (junctions.persistent < _NO_GAIN)

        residuals = np.abs(self.residuals).max(axis=1) if cells is None else cells.residuals()
        dynamics = (residuals / (reading.scales.sizes * reading.scales.stiffness)).max(axis=1, initial=0)
        constraints = np.maximum(samples.violations.max(axis=1, initial=0), self._control_jumps())
        self.hops = root_hops(reading)
        simulation, self.edge_gaps = simulation_gaps(reading)
        feasibility = np.maximum(dynamics, self.jumps.drifts), np.maximum(constraints, self.hops), simulation
        self.errors = Errors(*map(_defined, (*feasibility, np.sum(list(self.indicators.values()), axis=0))))

    def add_indicator(self, name: str, values: Array) -> None:
        total = np.maximum(self.errors.cost + values, 0)
        self.indicators[name], self.errors = np.maximum(values, -self.errors.cost), replace(self.errors, cost=total)

    def result(self, basis: Basis, origin: float) -> PhaseResult:
        curvatures = self.gap.curvatures * (self.reading.duration / self.cost_size)
        return PhaseView(self.reading, basis, origin, self.errors, self.indicators, self._profiles, curvatures)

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

    def _look_at_cells(self, cells: CellReading, costate: Array, constant_sizes: Array) -> None:
        """Add the violations and the Hamiltonian's gap that show only there."""
        samples, costate, coarse = LimitSamples(cells, constant_sizes), cells.parts_of(costate), self.samples
        peaks = samples.peaks * samples.sizes / coarse.sizes
        rows, limits = np.nonzero((peaks == cells.maxima(peaks)[cells.parents]) & (peaks > coarse.peaks[cells.parents]))
        coarse.peaks[cells.parents[rows], limits] = peaks[rows, limits]
        coarse.peak_points[cells.parents[rows], limits] = cells.in_parents(samples.peak_points)[rows, limits]
        coarse.violations = np.where(coarse.checked, np.maximum(coarse.peaks, 0), 0)
        self.gap.by_element = np.maximum(
            self.gap.by_element, cells.sums(ControlGap(cells, samples, costate).by_element)
        )

    def _control_jumps(self) -> Array:
        reading = self.reading
        chosen = [k for k, variable in enumerate(reading.phase.variables) if variable.continuous]
        if not chosen:
            return np.zeros(len(reading.elements))
        ends = on_elements(reading.series[:, chosen], np.array([-1.0, 1.0]))
        return np.append(0, (np.abs(ends[1:, 0] - ends[:-1, 1]) / reading.sizes[chosen]).max(axis=1, initial=0))


class Assessment:
    """`first` is the start of the first round, whose sizes are the floor for quantities that vanish.

    For an abnormal extremal, the multipliers are those of a point whose cost is `abnormal_at` away.
    """

    def __init__(self, transcription: Transcription, result: NlpResult, first: Start, abnormal_at: float = 0.0) -> None:
        self.model, self.result, self.method = transcription.model, result, transcription.method
        self.first, self.is_abnormal = first, abnormal_at > 0
        # It takes much memory, so the history drops it from rounds that will not be the answer.
        self.transcription: Transcription | None = transcription
        # Where the backend last met a value that is not finite, if it failed.
        self.undefined_path: Start | None = None
        self.point = point = Unscaled(transcription.nlp, result.point, result.multipliers)
        self.constants = point.unknowns[: len(self.model.constants)]
        self.end_multipliers = point.multipliers[transcription.end_rows]
        self.sensitivities = sensitivities(transcription, point) if self.model.inputs else np.zeros(0)
        readings = readings_of(transcription, point, first.sizes)
        strays = [link.strayed(point.unknowns) for links in transcription.links for link in links]
        # How far the times and the paths lie from where delays were linearised.
        self.strayed: list[float] = np.max([(0.0, 0.0), *strays], axis=0).tolist() if strays else [0.0, 0.0]
        self.cost = float(point.rows[0])
        if result.outcome != "solved" and point.undefined_at is not None:
            self.undefined_path = start_at(transcription, transcription.nlp.scaled(point.undefined_at))
        self.constant_sizes = self._constant_sizes(readings)

        # A cost that vanishes is measured against how strongly it depends on the variables.
        pull = max((np.abs(r.rough_costate[..., 0]) * r.sizes[r.phase.state_slice]).max(initial=0) for r in readings)
        floors = (1e-4 * min(pull + point.cost_slope, point.cost_range), _LEAST_COST * point.cost_range)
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
            gaps = [finite(phase.indicators["hamiltonian_gap"]) for phase in self.phases]
            for phase, change in zip(self.phases, mirrored_gaps(readings, gaps), strict=True):
                phase.add_indicator("delay", change)
        self.broken_ends = self._broken_ends([cells or reading for reading, cells in pairs])
        # On a horizon of no length every rate and every integral is met, to within the floors of the sizes.
        times, first_times = (values[self.model.time_indices].tolist() for values in (self.constants, first.constants))
        self.has_vanished = max(times) - min(times) < _VANISHED * (max(first_times) - min(first_times))

        local = [phase.errors for phase in self.phases]
        once = [end.relative for end in self.broken_ends] + [float(self.has_vanished)]
        self.indicators = self._indicators(transcription, abnormal_at) if self.model.has_cost else {}
        self.errors = Errors(
            max(*(float(errors.dynamics.max()) for errors in local), self.strayed[0]),
            float(_defined(np.concatenate([once, *(errors.constraints for errors in local)])).max(initial=0)),
            max(float(errors.simulation.max()) for errors in local),
            float(_defined(np.sum(list(self.indicators.values())))),
        )

    def as_start(self) -> Start:
        readings = [phase.reading for phase in self.phases]
        paths = [Piecewise(reading.shares, reading.series) for reading in readings]
        is_zero = abs(self.cost) < self.cost_size / 100
        cost = max(self.cost_size, _SCALE_OF_ZERO * self.point.cost_range * is_zero)
        return Start(paths, self.constants, [reading.sizes for reading in readings], self.constant_sizes, cost)

    def start_for(self, mesh: Mesh, is_warm: bool) -> Start:
        """For a later round of this solve. A warm one gets the multipliers, if it keeps the same limits."""
        readings, duals = [phase.reading for phase in self.phases], None
        if is_warm and keeps_all_limits(mesh.elements):
            duals = carried_duals(readings, self.end_multipliers, self.point.bound_multipliers[: len(self.constants)])
        return replace(self.as_start(), cost_floor=self.cost_floor, duals=duals)

    def _indicators(self, transcription: Transcription, abnormal_at: float) -> dict[str, float]:
        point, names = self.point, self.phases[0].indicators
        found = {name: float(sum(phase.indicators[name].sum() for phase in self.phases)) for name in names}
        if not abnormal_at:
            return found | {"nlp_gap": float(_defined(np.asarray(point.optimality_gap / self.cost_size)))}
        # Multipliers from the distance d weigh what moves the cost by e as e² / (2 d).
        unit = point.cost_slope / np.abs(transcription.nlp.gradient(point.scaled)).sum() / self.cost_size
        weighed = np.maximum(sum(found.values()), np.spacing(0.5) * np.linalg.norm(self.result.multipliers) * unit)
        return {"fold": float(_defined(np.sqrt(2 * abnormal_at * unit * weighed)))}

    def _constant_sizes(self, readings: Sequence[Reading]) -> Array:
        sizes = np.fmax(np.abs(self.constants), 1e-2 * self.first.constant_sizes)
        horizon = max(reading.edges[-1] for reading in readings) - min(reading.edges[0] for reading in readings)
        sizes[self.model.time_indices] = np.fmax(horizon, SIZE_FLOOR * self.first.constant_sizes[0])
        for reading in readings:
            phase = reading.phase
            sizes[phase.all_end_indices] = reading.sizes[phase.ended]
            if (indices := phase.integral_indices).size:
                integrals = reading.integrate(np.abs(reading.flow[..., len(phase.states) + 1 :])).sum(axis=0)
                sizes[indices] = np.fmax(integrals, SIZE_FLOOR * self.first.constant_sizes[indices])
        return np.asarray(sizes)

    def _broken_ends(self, readings: Sequence[Reading]) -> list[BrokenEnd]:
        model, constants = self.model, self.constants.copy()
        for reading in readings:
            if (indices := reading.phase.integral_indices).size:
                constants[indices] = reading.integrate(reading.flow[..., len(reading.phase.states) + 1 :]).sum(axis=0)
        broken = []
        for constant, value, size in zip(model.constants, constants.tolist(), self.constant_sizes, strict=True):
            excess = max(constant.lower - value, value - constant.upper, 0)
            broken.append(BrokenEnd(f"the bounds of {constant.label}", excess, excess / size))
        if model.end_constraints:
            values, sides = model.ends.values(constants)[1:], model.end_sides.values(constants)
            spreads = finite(np.abs(model.ends.gradients(constants)[1:])) @ self.constant_sizes
            for constraint, value, side, spread in zip(model.end_constraints, values, sides, spreads, strict=True):
                excess = abs(value) if constraint.equality else max(value, 0)
                broken.append(BrokenEnd(constraint.name, excess, excess / (max(abs(side), 0.1 * spread) or 1.0)))
        excursions = model.end_excursions.values(constants) if model.end_tables else ()
        for name, excursion in zip(model.end_tables, excursions, strict=True):
            broken.append(BrokenEnd(name, max(excursion, 0), max(excursion, 0), is_of_table=True))
        return broken


def start_at(transcription: Transcription, scaled: Array) -> Start:
    """A point of the NLP as a start, with each size at least as large as its values."""
    nlp, model, start = transcription.nlp, transcription.model, transcription.start
    point = Unscaled(nlp, scaled, np.zeros(len(nlp.constraint_lower)))
    readings = readings_of(transcription, point, start.sizes)
    sizes = [np.fmax(reading.sizes, old) for reading, old in zip(readings, start.sizes, strict=True)]
    constants, times = point.unknowns[: len(model.constants)], model.time_indices
    constant_sizes = np.fmax(start.constant_sizes, np.abs(constants))
    constant_sizes[times] = np.fmax(np.ptp(constants[times]), start.constant_sizes[times])
    for phase, own in zip(model.phases, sizes, strict=True):
        constant_sizes[phase.all_end_indices] = own[phase.ended]
    paths = [Piecewise(reading.shares, reading.series) for reading in readings]
    return replace(start, paths=paths, constants=constants, sizes=sizes, constant_sizes=constant_sizes, duals=None)
