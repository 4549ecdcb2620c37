"""`gise.track`: a plan with the gains of a discrete, time-varying linear-quadratic regulator."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.model.compiled.model import PhaseModel
from gise.model.problem import Problem
from gise.model.statement.variables import components, number
from gise.simulation.linearisation import Linearisation
from gise.solution.paths import Paths, periods, write_table

# A and B are held constant over a step, so long periods are cut until the horizon has this many.
_LEAST_STEPS = 400
# A time this near the start of a period, as a share of it, is that start.
_ROUNDING = 1e-6


class TrackingLaw:
    """A law for `simulate`: the plan's mean control over each period, less K (x - plan), clipped to the bounds.

    Attributes:
        plan: What it follows. A simulation takes its parameters, free times and free initial values from it.
        period: The time from one sample to the next.
        times: The start of each period.
    """

    def __init__(self, plan: Paths, period: float, times: Array, gains: Array, means: Array, bounds: Array) -> None:
        """`track` makes one. `gains` and `means` have an entry for each period, and `bounds` limit the controls."""
        self.plan, self.period, self.times = plan, period, times
        self._gains, self._means, self._bounds = gains, means, bounds
        self._states = self._planned(times)
        self._controls = [(name, plan._phases[0].components(name), name in plan._vectors) for name in plan.controls]

    def __call__(self, t: float, states: Mapping[str, Any]) -> dict[str, Any]:
        """The controls at the time `t`, from the measured `states`. Both are dicts by name."""
        k, names = self._period_of(t), self.plan.states
        for name in (name for name in names if name not in states):
            raise SettingsError(f"The law needs a value for the state '{name}'.")
        planned = (
            self._states[k] if abs(t - self.times[k]) < _ROUNDING * self.period else self._planned(np.array([t]))[0]
        )
        deviations = np.concatenate([np.ravel(states[name]) for name in names]) - planned
        values, found = (self._means[k] - self._gains[k] @ deviations).clip(*self._bounds[k]), {}
        for name, part, is_vector in self._controls:
            own, values = np.split(values, [part.stop - part.start if part else 0])
            found[name] = own if is_vector else float(own[0])
        return found

    def gain(self, t: float) -> Array:
        """K in the period that holds `t`, shaped (controls, states) in the plan's order."""
        return np.array(self._gains[self._period_of(t)])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each period to `path`: its start, the plan's states, the mean controls, and K row by row."""
        first = self.plan._phases[0]
        states, controls = (
            [x for name in names for x in first.labels[first.components(name) or slice(0)]]
            for names in (self.plan.states, self.plan.controls)
        )
        header = [
            "time" if "t" in states + controls else "t",
            *states,
            *controls,
            *(f"K[{u},{x}]" for u in controls for x in states),
        ]
        columns = [self.times, self._states, self._means, self._gains.reshape(len(self.times), -1)]
        write_table(path, header, np.column_stack(columns).tolist())

    def __repr__(self) -> str:
        return f"<TrackingLaw for '{self.plan.name}': {len(self.times)} periods of {self.period:g}>"

    def _period_of(self, t: float) -> int:
        position = (t - self.times[0]) / self.period + _ROUNDING
        if not 0 <= position <= len(self.times) + 2 * _ROUNDING:
            raise ValueError(f"t = {t:g} is outside the horizon [{self.plan.t0:g}, {self.plan.tf:g}].")
        return min(int(position), len(self.times) - 1)

    def _planned(self, times: Array) -> Array:
        return np.vstack([self.plan[name](times) for name in self.plan.states]).T


def track(problem: Problem, solution: Paths, period: float, weights: Mapping[str, Any]) -> TrackingLaw:
    """A feedback law that keeps a plant near a plan.

    Its gains minimise the weighted squares of the deviations at the sampling instants and at the end, for the model
    linearised along the plan. Integer controls get no feedback.

    Args:
        problem: The model.
        solution: The plan. Its phases must follow each other, with the same states and controls.
        period: The time from one sample to the next.
        weights: By name, a number or one for each component. Each control needs a positive one. A state without
            one has the weight 0.

    Raises:
        ProblemError: If the plan branches, or the dynamics have a delay.
        SettingsError: If a weight is missing, negative or unknown.
    """
    from scipy.linalg import expm

    linear = Linearisation(problem, solution)
    phases = linear.model.phases
    if solution._branches or not solution.states or not solution.controls:
        raise ProblemError("track needs a plan with states and controls, whose phases follow each other.")
    for phase in (
        phase for phase in phases if phase.labels.keys() - solution.algebraics != {*solution.states, *solution.controls}
    ):
        raise ProblemError(f"track needs the same states and controls throughout, but phase '{phase.name}' lacks some.")
    instants = periods(solution.t0, solution.tf, period)
    of_states, of_controls = _weights(phases[0], solution, weights)
    count, size = len(of_states), len(of_states) + len(of_controls)
    joints = np.array([span[0] for span in solution.phases.values()])
    parts = -(-_LEAST_STEPS // (len(instants) - 1))
    cuts = np.union1d(
        np.interp(np.arange(parts * (len(instants) - 1) + 1) / parts, np.arange(len(instants)), instants), joints
    )
    middles = (cuts[:-1] + cuts[1:]) / 2
    generators, owners = np.zeros((len(middles), size, size)), joints.searchsorted(middles) - 1
    bounds = np.zeros((len(middles), 2, len(of_controls)))
    for phase in phases:
        own = owners == phase.index
        generators[own, :count] = np.concatenate(linear.matrices(phase, middles[own]), axis=-1)
        bounds[own] = _bounds(linear, phase, middles[own])
    steps = expm(generators * np.diff(cuts)[:, None, None])
    for phase in phases[1:]:
        steps[owners.searchsorted(phase.index), :, :count] @= _jump(linear, phase)

    is_free = np.array([not phases[0].variables[k].choices for k in linear.indices(phases[0])[1]])
    firsts, gains = cuts.searchsorted(instants), np.zeros((len(instants) - 1, len(of_controls), count))
    to_go = np.diag(of_states)
    for k in reversed(range(len(gains))):
        whole = np.linalg.multi_dot([np.eye(size), *steps[firsts[k] : firsts[k + 1]][::-1]])
        a, b = whole[:count, :count], whole[:count, count:] * is_free
        gains[k] = np.linalg.solve(np.diag(of_controls) + b.T @ to_go @ b, b.T @ to_go @ a)
        closed = a - b @ gains[k]
        to_go = np.diag(of_states) + gains[k].T * of_controls @ gains[k] + closed.T @ to_go @ closed
    if not np.isfinite(gains).all():
        raise ProblemError("The model has no finite slopes along the plan, so there are no gains.")
    means = np.vstack([solution[name].means(instants) for name in solution.controls]).T
    centres = (instants[:-1] + instants[1:]) / 2
    means[:, ~is_free] = np.vstack([solution[name](centres) for name in solution.controls]).T[:, ~is_free]
    bounds = np.add.reduceat(bounds * np.diff(cuts)[:, None, None], firsts[:-1]) / np.diff(instants)[:, None, None]
    return TrackingLaw(solution, float(period), instants[:-1], gains, means, bounds)


def _weights(phase: PhaseModel, solution: Paths, given: Any) -> tuple[Array, Array]:
    if not isinstance(given, Mapping):
        raise SettingsError(f"weights must map the names of states and controls to numbers, not {given!r}.")
    by_label = {label: 0.0 for name in solution.states + solution.controls for label in phase.labels[name]}
    for name, value in given.items():
        if not {*(labels := phase.labels.get(name, [name]))} <= by_label.keys():
            raise SettingsError(
                f"In weights: {unknown_name('state or control', name, solution.states + solution.controls)}"
            )
        what = f"The weight of '{name}'"
        by_label |= zip(labels, (number(each, what) for each in components(value, len(labels), what)), strict=True)
    weights, count = np.array(list(by_label.values())), sum(len(phase.labels[name]) for name in solution.states)
    integers = {variable.label for variable in phase.variables if variable.choices}
    for k, (label, weight) in enumerate(by_label.items()):
        if weight < 0 or (k >= count and weight == 0 and label not in integers):
            raise SettingsError(
                f"The weight of '{label}' must be {'positive' if k >= count else 'at least 0'}, not {weight:g}."
            )
    return weights[:count], np.where(weights[count:] > 0, weights[count:], 1.0)


def _bounds(linear: Linearisation, phase: PhaseModel, times: Array) -> Array:
    """Shaped (times, 2, controls). A limit that is linear in one control counts as it is along the plan."""
    controls, points = linear.indices(phase)[1], linear.points(phase, times)
    bounds = np.tile(
        np.array([(phase.variables[k].lower, phase.variables[k].upper) for k in controls]).T, (len(times), 1, 1)
    )
    for index, limit in enumerate(phase.limits):
        kernel = phase.derivative(index, 0)
        used = [k for k in set(kernel.jacobian_pattern[1].tolist()) if k in controls]
        if (
            limit.kind in ("inequality", "step")
            and len(used) == 1
            and not kernel.is_nonlinear_in(slice(used[0], used[0] + 1))
        ):
            slopes, own = kernel.gradients(points)[:, 0, used[0]], bounds[..., controls.index(used[0])]
            level = points[:, used[0]] - kernel.values(points)[:, 0] / np.where(slopes, slopes, np.nan)
            own[:, 0] = np.where(slopes < 0, np.fmax(own[:, 0], level), own[:, 0])
            own[:, 1] = np.where(slopes > 0, np.fmin(own[:, 1], level), own[:, 1])
    return bounds


def _jump(linear: Linearisation, phase: PhaseModel) -> Array:
    """How the states at a phase's start move with those at the end of the one before."""
    model, earlier = linear.model, linear.model.phases[phase.index - 1]
    slopes = model.end_sides.gradients(linear.constants)[:, earlier.end_indices[1][linear.indices(earlier)[0]]]
    rows = {
        model.places.get(c.left.element_hash()): row
        for c, row in zip(model.end_constraints, slopes, strict=True)
        if c.equality
    }
    starts = phase.end_indices[0][linear.indices(phase)[0]].tolist()
    return np.array([rows.get(start, np.zeros(len(starts))) for start in starts])
