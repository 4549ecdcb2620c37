"""A start found by trying many controls at once, for a goal that no path near the guess reaches.

A weak motor must swing a pendulum back and forth before it gets up, and no local search finds those swings. So a crowd
of paths is simulated step by step. Those at the rim of what can be reached go on, with those nearest to the goal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array, finite
from gise.model.black_boxes.watch import current_watch
from gise.model.compiled.model import Model
from gise.transcription.start import Start

# With more states than this, no crowd of this size covers what can be reached.
_MOST_STATES = 12
# The paths that are kept for lying on the rim and for being near, and the controls that each tries in a step.
_ON_RIM, _NEAR, _TRIES = 200, 50, 4
# A step turns the quickest mode by this angle, which Runge and Kutta's rule follows well. The most make sixteen swings.
_TURN, _LEAST_STEPS, _MOST_STEPS = 0.4, 32, 250
# As shares of the furthest that a path has been from each end condition: it has arrived, or is still worth a try.
_ARRIVED, _WORTH_A_TRY = 0.1, 0.4
# The path is about the quickest, and yet only nearly arrives, so it is given this share more time.
_LINGERING = 0.2
# For the same reason it leaves this share of each control's range unused, at either end.
_SPARED = 0.06
# An unbounded control is tried this many sizes from its guess.
_OPEN_RANGE = 2


@dataclass(frozen=True)
class _Crowd:
    """Paths at the end of a step, with the controls of that step, and their places in the crowd before."""

    states: Array
    controls: Array
    parents: Array
    # For each end condition, the most that the path has missed it by.
    furthest: Array
    distances: Array

    def part(self, chosen: Array | np.intp) -> _Crowd:
        return _Crowd(*(column[chosen] for column in vars(self).values()))


def explored(model: Model, start: Start, is_over: Callable[[], bool]) -> Start | None:
    """None unless the model is one phase that can be simulated, and some path comes near its end conditions."""
    phase = model.phases[0]
    is_tied = phase.breaks.delays or any(limit.kind == "equality" for limit in phase.limits)
    if len(model.phases) > 1 or is_tied or not (phase.controls and 0 < len(phase.states) <= _MOST_STATES):
        return None
    # A black box would be called up to a million times, at points that it need not accept.
    if current_watch().has_seen_boxes:
        return None
    explorer = _Explorer(model, start)
    crowds = [explorer.first()]
    while len(crowds) <= explorer.steps and crowds[-1].distances.min() > _ARRIVED and not is_over():
        if (following := explorer.after(crowds[-1], len(crowds) - 1)) is None:
            break
        crowds.append(following)
    last = int(np.argmin([crowd.distances.min() for crowd in crowds]))
    if not last or crowds[last].distances.min() > _WORTH_A_TRY:
        return None
    path = [crowds[last].part(crowds[last].distances.argmin())]
    for crowd in reversed(crowds[:last]):
        path.append(crowd.part(path[-1].parents))
    return explorer.start_along(path[::-1])


class _Explorer:
    def __init__(self, model: Model, start: Start) -> None:
        self._model, self._start, self._phase = model, start, model.phases[0]
        phase, self._random = self._phase, np.random.default_rng(0)
        self._t0, tf = start.constants[phase.time_indices].tolist()
        end = model.constants[phase.time_indices[1]]
        self._shortest = max(end.lower - self._t0, phase.duration.lower)
        self._longest = longest = min(end.upper - self._t0, phase.duration.upper)

        shares = np.linspace(0, 1, 5)
        self._guessed = start.paths[0](shares)
        points = phase.points(self._guessed, start.constants, self._t0 + (tf - self._t0) * shares)
        jacobian = phase.flow.sparse_jacobian(points, phase.state_slice).of_rows(phase.state_slice).dense
        rate = float(np.abs(np.linalg.eigvals(finite(jacobian))).max())
        self._step = min(_TURN / rate if rate else (tf - self._t0) / _LEAST_STEPS, longest / _LEAST_STEPS)
        self.steps = int(min(longest / self._step, _MOST_STEPS))

        lower, upper = np.array([(control.lower, control.upper) for control in phase.controls]).T
        middle, reach = self._guessed[2, phase.control_slice], _OPEN_RANGE * start.sizes[0][phase.control_slice]
        self._lowest = np.where(np.isfinite(lower), lower, middle - reach)
        self._highest = np.where(np.isfinite(upper), upper, middle + reach)
        self._goal = np.array([(state.ends[1].lower, state.ends[1].upper) for state in phase.states]).T

    def first(self) -> _Crowd:
        states, controls = (self._guessed[:1, part] for part in (self._phase.state_slice, self._phase.control_slice))
        misses = self._misses(states)
        return _Crowd(states, controls, np.zeros(1, int), misses, np.sign(misses.max(axis=1)))

    def after(self, crowd: _Crowd, number: int) -> _Crowd | None:
        """None if every path breaks a limit in that step."""
        phase, count = self._phase, (_ON_RIM + _NEAR) * _TRIES
        parents, time = np.arange(count) % len(crowd.states), self._t0 + number * self._step
        # Most tries lie at an extreme, as the quickest paths do.
        shares = self._random.uniform(-1, 2, (count, len(phase.controls))).clip(_SPARED, 1 - _SPARED)
        controls = self._lowest + shares * (self._highest - self._lowest)
        states = self._stepped(crowd.states[parents], controls, time)
        limits = phase.limit_values.values(self._points(states, controls, time + self._step))
        asked = [limit.is_inequality and not limit.is_control_bound for limit in phase.limits]
        misses = self._misses(states)
        furthest = np.maximum(crowd.furthest[parents], misses)
        distances = (misses / np.where(furthest > 0, furthest, 1)).max(axis=1)
        is_allowed = (limits[:, asked] <= 0).all(axis=1) & np.isfinite(np.square(states).sum(axis=1) + distances)
        if not is_allowed.any():
            return None
        crowd = _Crowd(states, controls, parents, furthest, distances).part(is_allowed)
        return crowd.part(np.union1d(self._rim(crowd.states), crowd.distances.argsort()[:_NEAR]))

    def start_along(self, path: list[_Crowd]) -> Start:
        """The path rests a while at its goal. If it would still end too early, it waits before it sets out."""
        phase, start, constants = self._phase, self._start, self._start.constants.copy()
        times = self._step * np.arange(len(path))
        needed = min((1 + _LINGERING) * times[-1], self._longest)
        duration = max(needed, self._shortest)
        ends = (duration - needed + times) / duration
        states, controls = np.array([point.states for point in path]), np.array([point.controls for point in path])
        states[-1] = states[-1].clip(*self._goal)

        def values(shares: Array) -> Array:
            moving = [np.interp(shares, ends, state) for state in states.T]
            held = controls[ends.searchsorted(shares).clip(0, len(path) - 1)]
            return np.concatenate([np.stack(moving, axis=-1), held], axis=-1)

        largest = np.abs(np.hstack([states, controls])).max(axis=0)
        sizes, constant_sizes = np.where(largest > 0, largest, start.sizes[0]), start.constant_sizes.copy()
        constants[phase.time_indices[1]], constant_sizes[phase.time_indices] = self._t0 + duration, duration
        constants[phase.end_indices], constant_sizes[phase.end_indices] = states[[0, -1]], sizes[phase.state_slice]
        return replace(start, paths=[values], constants=constants, sizes=[sizes], constant_sizes=constant_sizes)

    def _points(self, states: Array, controls: Array, time: float) -> Array:
        return self._phase.points(np.hstack([states, controls]), self._start.constants, np.full(len(states), time))

    def _stepped(self, states: Array, controls: Array, time: float) -> Array:
        rise, total = np.zeros_like(states), np.zeros_like(states)
        for share, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
            points = self._points(states + share * rise, controls, time + share * self._step)
            rise = self._step * self._phase.flow.values(points)[:, self._phase.state_slice]
            total += weight * rise
        return states + total

    def _misses(self, states: Array) -> Array:
        """Of the final states' bounds, and of the end constraints, if the phase ended at those states."""
        constants = np.tile(self._start.constants, (len(states), 1))
        constants[:, self._phase.end_indices[1]] = states
        values = self._model.ends.values(constants)[:, 1:]
        floors = [-np.inf if constraint.equality else 0 for constraint in self._model.end_constraints]
        return np.hstack([np.abs(states - states.clip(*self._goal)), np.abs(np.maximum(values, floors))])

    def _rim(self, states: Array) -> Array:
        """The paths that lie furthest out in random directions, once the crowd is stretched into a ball."""
        spread = states - states.mean(axis=0)
        axes = np.linalg.svd(spread / np.maximum(spread.std(axis=0), 1e-300), full_matrices=False)[0]
        return np.asarray((self._random.standard_normal((_ON_RIM, axes.shape[1])) @ axes.T).argmax(axis=1))
