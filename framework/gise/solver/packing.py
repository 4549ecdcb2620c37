"""Turns an assessed round into a solution, and a solution back into a guess."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment, PhaseAssessment
from gise.errors import SettingsError
from gise.extension.round import PhaseResult
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise
from gise.mesh.polynomials import vandermonde
from gise.model.compiled import Model, PhaseModel
from gise.model.variables import Guess
from gise.solution.solution import PhaseData, Solution
from gise.solver.guessing import Hints


def phase_data(assessed: PhaseAssessment, result: PhaseResult) -> PhaseData:
    reading, phase = assessed.reading, assessed.reading.phase
    states = phase.state_slice
    hamiltonian = (assessed.costate * reading.flow[..., states]).sum(axis=2)
    hamiltonian += reading.flow[..., states.stop :] @ reading.integrand_weights
    named = [k for k, limit in enumerate(phase.limits) if limit.stated]
    basis = vandermonde(reading.grid, reading.degree + 5)
    multipliers = (np.linalg.solve(basis.T @ basis, basis.T) @ assessed.multipliers[..., named]).swapaxes(1, 2)
    multipliers[..., 0] += (assessed.guard_masses / np.where(reading.lengths > 0, reading.lengths, np.inf)[:, None])[
        :, named
    ]
    count = len(phase.variables) - len(phase.splits)
    bounds = np.array([(variable.lower, variable.upper) for variable in phase.variables[:count]])
    for split in phase.splits:
        bounds[states.stop + split.place, 0] = split.below.lower
    return PhaseData(
        name=phase.name,
        labels=result.labels[:count],
        state_count=len(phase.states),
        groups=list(phase.groups.items()),
        limits=[phase.limits[k].name for k in named],
        bounds=bounds,
        edges=reading.edges,
        variables=_rejoined(phase, reading.series),
        costates=reading.fit(assessed.costate),
        hamiltonian=reading.fit(hamiltonian[..., None]),
        multipliers=multipliers,
        coefficients=_rejoined(phase, result.coefficients),
        impulses=np.where([p.impulse > 1e-6 for p in result.profiles], assessed.impulses, 0)[named]
        if named
        else np.zeros((0, len(reading.edges))),
    )


def _rejoined(phase: PhaseModel, series: Array) -> Array:
    """The series of the user's own variables, with each split control whole again."""
    count = len(phase.variables) - len(phase.splits)
    joined = series[:, :count].copy()
    for below, split in enumerate(phase.splits, start=count):
        joined[:, len(phase.states) + split.place] += series[:, below]
        joined[:, len(phase.states) + split.place, 0] -= split.level
    return joined


def parameter_values(assessment: Assessment) -> dict[str, Any]:
    model = assessment.model
    values = {name: assessment.constants[list(map(model.place, group))] for name, group in model.parameters.items()}
    return {name: value if name in model.vectors else float(value[0]) for name, value in values.items()}


def hints_from(solution: Solution | None, model: Model) -> Hints:
    """An earlier solution's paths, stretched over the new phases and matched by name."""
    if solution is None:
        return Hints({}, {})
    earlier, count = solution._phases, len(model.phases)
    paths: dict[tuple[int, str], Guess] = {}
    constants: dict[int, float] = {}
    for phase in model.phases:
        data = earlier[phase.index] if len(earlier) == count else None
        stretched = _Stretched(data or earlier[0])
        for label in (variable.label for variable in phase.variables):
            if data is not None and label in data.labels:
                if np.isfinite(data.variables[:, data.labels.index(label)]).all():
                    paths[phase.index, label] = partial(stretched, data.labels.index(label))
            elif data is None and label in solution:
                paths[phase.index, label] = partial(_at_same_time, solution, label)
    if not paths:
        raise SettingsError(
            f"guess has none of this problem's variables. It is a solution of '{solution.name}', with "
            f"{', '.join(solution.states + solution.controls)}."
        )
    start = model.constants[0].lower if model.constants[0].fixed else solution.t0 - model.origin
    times = [start + data.edges[-1] - earlier[0].edges[0] for data in earlier]
    ends = [int(phase.time_places[1]) for phase in model.phases]
    constants |= {0: start} | (dict(zip(ends, times, strict=True)) if len(earlier) == count else {ends[-1]: times[-1]})
    for name, group in model.parameters.items():
        values = np.ravel(solution.parameters.get(name, []))
        if len(values) == len(group):
            constants |= zip(map(model.place, group), values.tolist(), strict=True)
    return Hints(paths, constants)


def resumable_mesh(solution: Solution, model: Model) -> Mesh | None:
    """The earlier solution's mesh, if its pins mean the same in this problem."""
    if not solution.success or len(solution._phases) != len(model.phases):
        return None
    for data, phase in zip(solution._phases, model.phases, strict=True):
        stated = [limit.name for limit in phase.limits if limit.stated]
        same_bounds = all(a == b for a, b in zip(stated, data.limits, strict=False) if a.endswith((".lower", ".upper")))
        named = [c.limit for element in solution.mesh.of_phase(phase.index) for c in element.conditions]
        if len(stated) != len(data.limits) or not same_bounds or max(named, default=-1) >= len(phase.limits):
            return None
    return solution.mesh


class _Stretched:
    """An earlier phase by shares. Its variables are asked for one by one, and evaluated together."""

    def __init__(self, data: PhaseData) -> None:
        self._piece = Piecewise((data.edges - data.edges[0]) / (np.ptp(data.edges) or 1.0), data.variables)
        self._shares = self._values = np.zeros(0)

    def __call__(self, place: int, times: Array, shares: Array) -> Array:
        if shares is not self._shares:
            self._shares, self._values = shares, self._piece(shares)
        return self._values[..., place]


def _at_same_time(solution: Solution, label: str, times: Array, shares: Array) -> Array:
    return np.asarray(np.nan_to_num(solution[label](np.clip(times, solution.t0, solution.tf))))
