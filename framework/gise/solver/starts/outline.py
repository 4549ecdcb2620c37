"""What a start plugin gets to see of a problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gise.arrays import Array
from gise.extension.start import Proposal
from gise.model.black_boxes.watch import current_watch
from gise.model.compiled.model import Model
from gise.runge_kutta import runge_kutta_step
from gise.solver.starts.guessing import Hints, guessed_start
from gise.transcription.start import Start


class ModelOutline:
    """It implements `gise.Outline`. The guess is made only if a plugin asks for something that needs it."""

    def __init__(self, model: Model, hints: Hints, should_stop: Callable[[], bool]) -> None:
        self._model, self._hints, self._phase, self._should_stop = model, hints, model.phases[0], should_stop
        self.labels, self.state_count = [v.label for v in self._phase.variables], len(self._phase.states)
        self.phase_count = len(model.phases)
        self.bounds = np.array([(v.lower, v.upper) for v in self._phase.variables]).T
        ends = [model.constants[index] for index in self._phase.end_indices[1]]
        self.final_bounds = np.array([(end.lower, end.upper) for end in ends]).reshape(-1, 2).T

    @property
    def parameters(self) -> dict[str, tuple[float, float, float]]:
        model = self._model
        own = (p for name in model.problem._statement.parameters for p in model.parameters[name])
        return {p.label: (p.lower, float(self._start.constants[model.index_of(p)]), p.upper) for p in own}

    @property
    def sizes(self) -> Array:
        return self._start.sizes[0]

    @property
    def horizon(self) -> tuple[float, float]:
        first, last = (self._start.constants[self._phase.time_indices] + self._model.origin).tolist()
        return first, last

    @property
    def durations(self) -> tuple[float, float]:
        first, own = float(self._start.constants[0]), self._phase.duration
        end = self._model.constants[self._phase.time_indices[1]]
        return max(end.lower - first, own.lower), min(end.upper - first, own.upper)

    @property
    def is_plain_ode(self) -> bool:
        is_tied = self._phase.breaks.delays or any(limit.kind == "equality" for limit in self._phase.limits)
        return len(self._model.phases) == 1 and not is_tied and not current_watch().has_seen_boxes

    def guess(self, times: Array) -> Array:
        first, last = self.horizon
        return self._start.paths[0]((times - first) / (last - first))

    def rates(self, values: Array, times: Array) -> Array:
        return self._phase.flow.values(self._points(values, times))[:, self._phase.state_slice]

    def rate_jacobian(self, values: Array, times: Array) -> Array:
        states = self._phase.state_slice
        return self._phase.flow.sparse_jacobian(self._points(values, times), states).of_rows(states).dense

    def stepped(self, values: Array, times: Array, width: float) -> Array:
        def rates(stage: int, states: Array) -> Array:
            return self.rates(np.hstack([states, values[:, self.state_count :]]), times + stage * width / 2)

        return runge_kutta_step(rates, values[:, : self.state_count], width)

    def path_excess(self, values: Array, times: Array) -> Array:
        asked = [limit.is_inequality and not limit.is_control_bound for limit in self._phase.limits]
        return self._phase.limit_values.values(self._points(values, times))[:, asked]

    def end_excess(self, states: Array) -> Array:
        constants = np.tile(self._start.constants, (len(states), 1))
        constants[:, self._phase.end_indices[1]] = states
        floors = [-np.inf if constraint.equality else 0 for constraint in self._model.end_constraints]
        values = np.maximum(self._model.ends.values(constants)[:, 1:], floors)
        return np.hstack([np.abs(states - states.clip(*self.final_bounds)), np.abs(values)])

    def should_stop(self) -> bool:
        return self._should_stop()

    @cached_property
    def _start(self) -> Start:
        return guessed_start(self._model, self._hints, Proposal(simulate="all"))

    def _points(self, values: Array, times: Array) -> Array:
        return self._phase.points(values, self._start.constants, times - self._model.origin)
