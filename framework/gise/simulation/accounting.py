"""What a given path costs, and which limits it breaks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gise.arrays import Array, finite
from gise.mesh import polynomials
from gise.mesh.approximation import approximate
from gise.mesh.piecewise import Piecewise, on_elements
from gise.model.compiled.model import Model, PhaseModel

# Each piece is sampled at so many points, and so is the gap around the highest sample, so many times.
_POINTS, _ZOOMS = 17, 3
# A limit is broken if its excess is so many times `tol`, relative to its size. Less is the error of the plan itself.
_MARGIN = 100


class Accounts:
    """`constants` gets the end values, the samples and the integrals of each phase that is added."""

    def __init__(self, model: Model, constants: Array, tol: float) -> None:
        self._model, self._constants, self._tol = model, constants, tol
        self._running, self._sizes = 0.0, np.abs(finite(constants))
        self._last_choices = {(k, label): value for k, label, value, _ in model.stated_past()}
        # The excess of each limit that is broken, and 0 for the others.
        self.excesses: dict[str, float] = {}

    def add(self, phase: PhaseModel, path: Piecewise) -> None:
        constants, nodes = self._constants, polynomials.chebyshev_extrema(_POINTS)
        samples = on_elements(path.series, nodes)
        sizes = np.abs(samples).max(axis=(0, 1))
        constants[phase.all_end_indices] = samples[[0, -1], [0, -1]][:, phase.ended]
        self._sizes[phase.all_end_indices], self._sizes[phase.sample_indices] = sizes[phase.ended], sizes[phase.sampled]
        if phase.sampled.size:
            times = phase.sample_times(constants)
            after = times + phase.breaks.schedule(constants).margin
            constants[phase.sample_indices] = path(times, after)[np.arange(len(times)), phase.sampled]

        def integrands(times: Array) -> Array:
            return phase.flow.values(phase.points(path(times), constants, times))[..., len(phase.states) :]

        stops = phase.breaks.schedule(constants).stops
        edges = np.union1d(stops, np.clip(np.append(path.edges, phase.breaks.knots(constants)), *stops[[0, -1]]))
        found = approximate(integrands, edges, path.series.shape[2] + 6, self._tol)
        self._running += (integrals := np.diff(found.edges) @ found.series[..., 0])[0]
        constants[phase.integral_indices], self._sizes[phase.integral_indices] = integrals[1:], np.abs(integrals[1:])
        for name, excess, size in self._choices(phase, path, samples):
            self._note(name, excess, size)

    def check_limits(self, phase: PhaseModel, path: Piecewise) -> None:
        """Once all phases are added, since a limit may hold any end value."""
        checked = [k for k, limit in enumerate(phase.limits) if limit.stated or limit.kind == "table"]
        if not checked:
            return
        constants, schedule = self._constants, phase.breaks.schedule(self._constants)
        shares = (polynomials.chebyshev_extrema(_POINTS) * (1 - 1e-10) + 1) / 2
        is_equality = np.array([limit.kind == "equality" for limit in phase.limits])

        def excess(times: Array, levels: Array | None = None) -> tuple[Array, Array]:
            values = phase.limit_values.values(points := phase.points(path(times), constants, times, levels))
            return np.fmin(np.where(is_equality, np.abs(values), values), np.inf)[..., checked], points

        times = (path.edges[:-1, None] + np.diff(path.edges)[:, None] * shares).ravel()
        (values, points), own = excess(times), np.arange(len(checked))
        peaks, highest = values.max(axis=0), values.argmax(axis=0)
        left, right = times[np.maximum(highest - 1, 0)], times[np.minimum(highest + 1, len(times) - 1)]
        for _ in range(_ZOOMS):
            zoomed = np.linspace(left, right, _POINTS)
            closer = excess(zoomed)[0][:, own, own]
            peaks, best = np.maximum(peaks, closer.max(axis=0)), closer.argmax(axis=0)
            left, right = zoomed[np.maximum(best - 1, 0), own], zoomed[np.minimum(best + 1, _POINTS - 1), own]
        if phase.windows.has_levels.any():
            of_states = [phase.limits[k].order != 0 for k in checked]
            peaks = np.where(
                of_states, np.maximum(peaks, excess(schedule.stops, schedule.instants)[0].max(axis=0)), peaks
            )
        sizes = np.abs(points[:, : phase.time_input]).max(axis=0)
        spreads = (
            finite(np.abs(phase.limit_values.gradients(points[highest])[own, checked, : phase.time_input])) @ sizes
        )
        for k, peak, spread in zip(checked, peaks.tolist(), spreads.tolist(), strict=True):
            self._note(phase.limits[k].name, peak, spread)

    def close(self, ignored: set[int]) -> float:
        """Checks the end conditions, but for those on the ignored constants. Returns the cost."""
        model, constants = self._model, self._constants
        for phase in model.phases:
            pairs = zip(phase.end_indices[0].tolist(), phase.states, strict=True)
            ignored = ignored | {k for k, state in pairs if state.role == "state" and model.constants[k].fixed}
            for k in (k for k in phase.all_end_indices.ravel().tolist() if k not in ignored):
                if np.isfinite([(end := model.constants[k]).lower, end.upper]).any():
                    self._note(end.label, max(end.lower - constants[k], constants[k] - end.upper), self._sizes[k])
        cost, *values = model.ends.values(constants).tolist()
        spreads = finite(np.abs(model.ends.gradients(constants)[1:])) @ self._sizes if values else np.zeros(0)
        for constraint, value, spread in zip(model.end_constraints, values, spreads, strict=True):
            if not (constraint.equality and model.places.get(constraint.left.element_hash()) in ignored):
                self._note(constraint.name, abs(value) if constraint.equality else value, spread)
        for name, excursion in zip(model.end_tables, model.end_excursions.values(constants), strict=True):
            self._note(name, excursion, 1.0)
        return float(model.sign * (cost + self._running))

    def _note(self, name: str, excess: float, size: float) -> None:
        is_broken = not excess <= _MARGIN * self._tol * size
        self.excesses[name] = max(self.excesses.get(name, 0.0), float(np.fmin(excess, np.inf)) if is_broken else 0.0)

    def _choices(self, phase: PhaseModel, path: Piecewise, samples: Array) -> Iterator[tuple[str, float, float]]:
        """The rules of integer controls, with their excesses and sizes. Their switches are charged."""
        for index, control in enumerate(phase.variables):
            if not (choices := control.choices):
                continue
            values, duration = np.array(choices.values), float(np.ptp(path.edges))
            is_wide = np.diff(path.edges) > self._tol * duration
            distances = np.abs(samples[is_wide, :, index, None] - values)
            yield f"{control.label}.choices", distances.min(axis=2).max(), np.abs(values).max()
            own = values[distances[:, _POINTS // 2].argmin(axis=1)]
            before = self._last_choices.get((phase.index, control.label))
            earlier = (
                self._last_choices.get((-1 - (phase.follows or 0), control.label))
                if phase.follows is not None
                else None
            )
            changes = np.flatnonzero(np.diff(own, prepend=next(v for v in (before, earlier, own[0]) if v is not None)))
            self._last_choices[-1 - phase.index, control.label] = own[-1]
            self._running += self._model.inputs.present(choices.switch_cost) * len(changes)
            if np.isfinite(choices.max_switches):
                yield (
                    f"{control.label}.max_switches",
                    np.count_nonzero(changes >= (before is None)) - choices.max_switches,
                    0,
                )
            times = np.union1d(path.edges[:-1][is_wide][changes], path.edges[[-1] if before is not None else [0, -1]])
            if dwell := self._model.inputs.present(choices.min_dwell):
                yield (
                    f"{control.label}.min_dwell",
                    dwell - np.diff(times).min(initial=np.inf) if changes.any() else 0.0,
                    duration,
                )
