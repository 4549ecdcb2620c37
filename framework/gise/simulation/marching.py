"""Integrates one phase, piece by piece. Each piece is short enough for all variables to be polynomials on it."""

from __future__ import annotations

import heapq
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gise.arrays import Array, finite
from gise.errors import ProblemError, SimulationError
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise
from gise.model.black_boxes.watch import current_watch
from gise.model.compiled.model import Model, PhaseModel
from gise.simulation.steering import Law, Layout
from gise.simulation.stepper import Stepper
from gise.solution.paths import periods


@dataclass(frozen=True)
class MarchingSettings:
    degree: int = 12
    # The integrator's errors add up and are noise to the polynomials, so it gets this share of `tol`, down to rounding.
    share_of_tol: float = 1e-3
    least_tolerance: float = 2e-14
    # A state's error is relative to its present value, down to this share of its largest. One that has been zero so
    # far is taken to be of the second size, until it shows its own.
    least_scale: float = 1e-4
    unknown_size: float = 1e-6
    # As a share of the phase: a jump is hemmed in to this.
    shortest: float = 1e-12
    # An integrator that has failed so often is creeping along a switch.
    max_failures: int = 150
    # A jump that a delay has carried so many times is too smooth to need an edge.
    generations: int = 4
    # A piece that needs its own result, for a short delay or the rate of a law, is integrated up to so many times.
    max_sweeps: int = 12


SETTINGS = MarchingSettings()


class Record:
    """The pieces of a phase so far."""

    def __init__(self, start: float) -> None:
        self.edges, self.series = [start], list[Array]()
        # The times at which something may jump, each with how often a delay has carried it.
        self.jumps = [(start, 0)]

    def path(self) -> Piecewise:
        return Piecewise(np.array(self.edges), np.array(self.series))

    def values(self, times: Array, sides: Array, variable: int) -> Array:
        first, last = (min(max(bisect_right(self.edges, side) - 1, 0), len(self.series) - 1) for side in sides[[0, -1]])
        series = np.array([own[variable : variable + 1] for own in self.series[first : last + 1]])
        return Piecewise(np.array(self.edges[first : last + 2]), series)(times, sides)[:, 0]


class Marcher:
    """With a `period` all controls are sampled and held, and otherwise those that have steps."""

    def __init__(
        self, model: Model, phase: PhaseModel, layout: Layout, law: Law | None, period: float | None, tol: float
    ) -> None:
        self._model, self._phase, self._layout, self._law, self._period = model, phase, layout, law, period
        self._tol = max(tol, SETTINGS.least_tolerance / SETTINGS.share_of_tol)
        self._is_sampled = np.array([bool(period or phase.variables[k].steps) for k in layout.controls], bool)
        stated, places = (
            model.statement.phases[phase.index],
            {v.symbol.element_hash(): k for k, v in enumerate(phase.variables)},
        )
        # For each control whose rate is used, its index and that of the rate.
        self._rates = [
            (k, places[stated.rates[v.label][0].element_hash()])
            for k, v in enumerate(phase.states)
            if v.role != "state"
        ]
        self._is_continuous = law is not None and not self._is_sampled.all()
        inside = self._is_continuous and not self._is_sampled.any()
        driven = layout.controls.tolist() if inside else []
        self._stepper = Stepper(
            phase,
            layout.states,
            SETTINGS.degree,
            self._tol * SETTINGS.share_of_tol,
            True,
            False,
            law if inside else None,
            driven,
        )
        self._found = np.append(layout.states, layout.algebraics)
        # What the integrator takes as given, although it follows from the piece itself.
        self._implicit = [*phase.lags, *((rate for _, rate in self._rates) if self._is_continuous else ())]
        self._implicit += layout.controls[~self._is_sampled].tolist() if self._is_continuous and not inside else []
        self._resolved = np.array([*self._found, *layout.controls, *phase.lags], int)

    def run(self, first: Array, constants: Array, open_loop: Piecewise | None, earlier: Sequence[Record]) -> Record:
        """`first` holds the states, and a guess of the algebraic variables."""
        phase, schedule = self._phase, self._phase.breaks.schedule(constants)
        start, end = schedule.stops[[0, -1]].tolist()
        self._constants, self._open_loop, self._records = constants, open_loop, [*earlier, record := Record(start)]
        self._delays = {index: float(lag.by(constants)[0]) for index, lag in phase.lags.items()}
        self._now, self._sizes, self._shortest = first.copy(), np.abs(first), SETTINGS.shortest * (end - start)
        self._held, self._failures, self._length = np.zeros(len(first)), 0, end - start
        instants = self._instants(start, end)
        known = [schedule.stops, phase.breaks.knots(constants), np.array(list(instants))]
        known += [open_loop.edges] if open_loop is not None and not self._is_sampled.all() else []
        stops = [(time, 0) for time in np.unique(np.concatenate(known)).tolist()]
        stops += [
            (time + by, count + 1) for each in earlier for time, count in each.jumps for by in self._delays.values()
        ]
        heapq.heapify(stops)
        margin = max(schedule.margin, self._shortest)
        while stops and record.edges[-1] < end:
            time, generation = heapq.heappop(stops)
            if time > record.edges[-1] + margin:
                levels = schedule.levels[schedule.stops[1:-1].searchsorted((record.edges[-1] + min(time, end)) / 2)]
                self._advance(record, end if time > end - margin else time, levels)
            elif time < start or (time > start and time not in instants and record.jumps[-1][1] <= generation):
                continue
            record.jumps.append((time, generation))
            if time in instants and (sample := instants.pop(time)):
                self._sample(time, *sample)
            for delay in self._delays.values() if generation < SETTINGS.generations else ():
                if delay > margin:
                    heapq.heappush(stops, (time + delay, generation + 1))
        return record

    def _instants(self, start: float, end: float) -> dict[float, tuple[Array, float]]:
        """The times at which controls are sampled, each with which of them are, and the time since the one before."""
        phase, controls = self._phase, self._layout.controls
        if self._period:
            roots = (each for each in self._model.phases[: phase.index + 1] if each.follows is None)
            origin = self._constants[list(roots)[-1].time_indices[0]]
            times = periods(origin, end, self._period)[:-1]
            return dict.fromkeys(
                [start, *times[times > start + self._shortest].tolist()], (self._is_sampled, self._period)
            )
        found: dict[float, tuple[Array, float]] = {}
        for k in np.flatnonzero(self._is_sampled):
            steps = phase.variables[controls[k]].steps
            for time in [start, *phase.step_times(steps, self._constants).tolist()] if steps else ():
                found.setdefault(max(time, start), (np.zeros(len(controls), bool), np.inf))[0][k] = True
        return found

    def _sample(self, time: float, chosen: Array, interval: float) -> None:
        """The rate of a sampled control is its change over the period."""
        before, controls = self._held.copy(), self._layout.controls
        if self._law is not None:
            self._held[controls[chosen]] = self._law.controls(time, self._now)[chosen]
        elif self._open_loop is not None:
            after = np.array([time + self._shortest / SETTINGS.least_scale])
            self._held[controls[chosen]] = self._open_loop(np.array([time]), after)[0, chosen]
        for control, rate in self._rates if self._records[-1].series else ():
            self._held[rate] = (self._held[control] - before[control]) / interval

    def _advance(self, record: Record, end: float, levels: Array) -> None:
        while (start := record.edges[-1]) < end:
            is_last = self._length > 0.8 * (end - start)
            length = end - start if is_last else self._length
            values = self._piece(start, length, levels)
            if values is None:
                self._failures += 1
                self._raise_sizes(self._now, start, length, levels)
                if length <= self._shortest or self._failures > SETTINGS.max_failures:
                    raise self._failure(start)
                self._length = length / 4
                continue
            series, sizes = self._stepper.series(values), np.maximum(self._sizes, np.abs(values).max(axis=0))
            tails = np.abs(series[:, -2:]).sum(axis=1) / np.where(sizes > 0, sizes, 1)
            excess = tails[self._resolved].max(initial=0) / self._tol
            factor = 0.9 * max(excess, 1e-6) ** (-1 / SETTINGS.degree)
            if excess > 1 and length > self._shortest:
                self._raise_sizes(values[len(values) // 2], start + length / 2, length, levels)
                self._length = length * min(max(factor, 0.1), 0.6)
                continue
            record.edges.append(end if is_last else start + length)
            record.series.append(series)
            self._now, self._sizes = values[-1], sizes
            self._length = max(length * max(factor, 1.0), self._length * is_last)

    def _raise_sizes(self, values: Array, time: float, length: float, levels: Array) -> None:
        """A variable that is zero but for rounding would never be resolved. So none is far smaller than what drives
        it, or than what would move a state."""
        phase, states = self._phase, self._layout.states
        slopes = finite(np.abs(phase.flow.gradients(phase.points(values, self._constants, np.asarray(time), levels))))
        sizes, slopes = np.maximum(self._sizes, np.abs(values)), slopes[states, : len(values)]
        gains = slopes * (length / np.maximum(length * slopes[:, states].diagonal(), 1))[:, None]
        floors = finite((sizes[states, None] / gains).min(axis=0, initial=np.inf))
        floors[states] = gains @ sizes
        self._sizes = np.maximum(self._sizes, SETTINGS.least_scale * np.minimum(floors, sizes.max()))

    def _piece(self, start: float, length: float, levels: Array) -> Array | None:
        values = self._completed(np.tile(self._now, (len(self._stepper.shares), 1)), start, length, is_guess=True)
        sizes = self._sizes
        for _ in range(SETTINGS.max_sweeps):
            scales = np.where(
                sizes > 0, np.maximum(np.abs(self._now), SETTINGS.least_scale * sizes), SETTINGS.unknown_size
            )
            found = self._stepper.step(start, length, values, scales, self._constants, levels)
            current_watch().raise_fatal()
            if self._law is not None and (error := self._law.error):
                self._law.error = None
                raise error
            if found is None:
                return None
            values = self._completed(found.copy(), start, length) if self._implicit or self._is_continuous else found
            largest = np.abs(values).max(axis=0)
            is_tiny = ((sizes == 0) & (largest > 0) & (largest < SETTINGS.unknown_size))[self._found].any()
            sizes = np.maximum(sizes, largest)
            if not is_tiny and (np.abs(values - found) <= self._tol * sizes)[:, self._implicit].all():
                return values
        return None

    def _completed(self, values: Array, start: float, length: float, is_guess: bool = False) -> Array:
        """With all that is not integrated: the controls, their rates and the delayed variables."""
        controls, shares = self._layout.controls, self._stepper.shares
        times, sides = start + length * shares, start + length * shares.clip(1e-6, 1 - 1e-6)
        if self._law is not None and self._is_continuous:
            # Just inside the ends, where a law may jump.
            inside = zip(
                (start + length * shares.clip(1e-10, 1 - 1e-10)).tolist(),
                values[: 1 if is_guess else None],
                strict=False,
            )
            values[:, controls] = [self._law.controls(time, own) for time, own in inside]
        elif self._open_loop is not None and not self._is_sampled.all():
            values[:, controls] = self._open_loop(times, sides)
        values[:, controls[self._is_sampled]] = self._held[controls[self._is_sampled]]
        for control, rate in self._rates:
            slopes = self._stepper.series(values[:, [control]])[0] @ polynomials.differentiation(SETTINGS.degree)
            smooth = polynomials.vandermonde(2 * shares - 1, SETTINGS.degree) @ slopes * (2 / length)
            values[:, rate] = self._held[rate] if self._period else smooth
        for index, delay in self._delays.items():
            sources = self._phase.lags[index].sources
            own = Piecewise(np.array([start, start + length]), self._stepper.series(values[:, [sources[-1][1]]])[None])
            values[:, index], is_later = own(times - delay)[:, 0], sides - delay >= start
            for number, (phase, source) in reversed(list(enumerate(sources))):
                if (record := self._records[phase]).series and not is_later.all():
                    earlier = ~is_later & ((sides - delay >= record.edges[0]) | (number == 0))
                    if earlier.any():
                        values[earlier, index] = record.values(times[earlier] - delay, sides[earlier] - delay, source)
                    is_later |= earlier
        return values

    def _failure(self, time: float) -> ProblemError:
        current_watch().raise_any()
        time, states = time + self._model.origin, self._layout.by_name("state", self._now)
        where = f" in phase '{self._phase.name}'" * bool(self._phase.name)
        shown = ", ".join(f"{self._phase.variables[k].label} = {self._now[k]:.6g}" for k in self._found[:12])
        return SimulationError(
            f"The simulation cannot go on at t = {time:.9g}{where}, where {shown}. The model may be undefined there, "
            "grow without bound, or switch back and forth without end.",
            time,
            states,
        )
