"""An earlier solution as the guess and the first mesh of a new solve."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise
from gise.mesh.polynomials import differentiation
from gise.model.compiled.model import Model
from gise.model.statement.variables import Guess
from gise.solution.paths import Paths
from gise.solution.phase_data import PhaseData
from gise.solution.solution import Solution
from gise.solver.result.packing import limit_names
from gise.solver.starts.guessing import Hints, with_named

Given = Paths | Hints | Mapping[str, Any] | None


def hints_from(solution: Given, model: Model) -> Hints:
    """An earlier solution's paths, stretched over the new phases and matched by name."""
    if not isinstance(solution, Paths):
        return (
            solution if isinstance(solution, Hints) else with_named(model, Hints({}, {}), solution or {}, SettingsError)
        )
    earlier, count = solution._phases, len(model.phases)
    paths: dict[tuple[int, str], Guess] = {}
    constants: dict[int, float] = {}
    for phase in model.phases:
        data = earlier[phase.index] if len(earlier) == count else None
        stretched = _Stretched(data or earlier[0])
        labels = stretched.labels
        for label in (variable.label for variable in phase.variables):
            if data is not None and label in labels:
                if np.isfinite(stretched.series[:, labels.index(label)]).all():
                    paths[phase.index, label] = partial(stretched, labels.index(label))
            elif data is None and label in solution:
                paths[phase.index, label] = partial(_at_same_time, solution, label)
    if not paths:
        raise SettingsError(
            f"guess has none of this problem's variables. It is a solution of '{solution.name}', with "
            f"{', '.join(solution.states + solution.controls)}."
        )
    for phase in model.phases if len(earlier) == count else model.phases[:1]:
        (first, last), edges = phase.time_indices.tolist(), earlier[phase.index].edges
        if phase.follows is None:
            start = model.constants[first]
            constants[first] = start.lower if start.fixed else edges[0] + solution._origin - model.origin
        if len(earlier) == count:
            constants[last] = constants[first] + edges[-1] - edges[0]
        else:
            constants[int(model.time_indices[-1])] = constants[first] + earlier[-1].edges[-1] - edges[0]
    for name, group in model.parameters.items():
        values = np.ravel(solution.parameters.get(name, []))
        if len(values) == len(group):
            constants |= zip(map(model.index_of, group), values.tolist(), strict=True)
    return Hints(paths, constants)


def resumable_mesh(solution: Solution, model: Model) -> Mesh | None:
    """The earlier solution's mesh, if its pins mean the same in this problem."""
    if not solution.success or len(solution._phases) != len(model.phases):
        return None
    for data, phase in zip(solution._phases, model.phases, strict=True):
        stated = limit_names(phase)
        bounds = {limit.name for limit in phase.limits if limit.variable is not None}
        same_bounds = all(a == b for a, b in zip(stated, data.limits, strict=False) if a in bounds)
        named = [c.limit for element in solution.mesh.of_phase(phase.index) for c in element.conditions]
        if len(stated) != len(data.limits) or not same_bounds or max(named, default=-1) >= len(phase.limits):
            return None
    return solution.mesh


class _Stretched:
    """An earlier phase by shares. Its variables are asked for one by one, and evaluated together."""

    def __init__(self, data: PhaseData) -> None:
        # The rates of controls are not saved, but follow from them.
        rated = [k for k in range(data.state_count, len(data.labels)) if data.integrated[k]]
        halves = np.where(np.diff(data.edges) > 0, np.diff(data.edges), np.inf)[:, None, None] / 2
        rates = data.variables[:, rated] @ differentiation(data.variables.shape[2] - 1) / halves
        self.labels = [*data.labels, *(f"rate({data.labels[k]})" for k in rated)]
        self.series = np.concatenate([data.variables, rates], axis=1)
        self._piece = Piecewise((data.edges - data.edges[0]) / (np.ptp(data.edges) or 1.0), self.series)
        self._shares = self._values = np.zeros(0)

    def __call__(self, index: int, times: Array, shares: Array) -> Array:
        if shares is not self._shares:
            self._shares, self._values = shares, self._piece(shares)
        return self._values[..., index]


def _at_same_time(solution: Paths, label: str, times: Array, shares: Array) -> Array:
    return np.asarray(np.nan_to_num(solution[label](np.clip(times, solution.t0, solution.tf))))
