"""Turns an assessed round into a solution, and a solution back into a guess."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np

from gise.arrays import Array, over_components, over_points
from gise.assessment.assessment import Assessment, PhaseAssessment
from gise.assessment.reading import Reading
from gise.errors import SettingsError
from gise.extension.round import PhaseResult
from gise.mesh.approximation import approximate
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise
from gise.mesh.polynomials import differentiation, vandermonde
from gise.model.compiled import Model, PhaseModel
from gise.model.variables import Guess
from gise.solution.phase_data import PhaseData
from gise.solution.solution import KINDS, Solution
from gise.solver.starts.guessing import Hints

# As low as any `tol` that can be met, so that an output is as accurate as the variables in it.
_OUTPUT_TOLERANCE = 1e-12


def phase_data(assessed: PhaseAssessment, result: PhaseResult) -> PhaseData:
    reading, phase = assessed.reading, assessed.reading.phase
    states = phase.state_slice
    hamiltonian = (assessed.costate * reading.flow[..., states]).sum(axis=2)
    hamiltonian += reading.flow[..., states.stop :] @ reading.integrand_weights
    # A limit on an absolute value is two limits with one name, whose multipliers add up.
    names = _limit_names(phase)
    named = np.array([[limit.stated and limit.name == name for name in names] for limit in phase.limits], float)
    named = named.reshape(len(phase.limits), len(names))
    stated = np.array([limit.stated for limit in phase.limits], bool)
    samples = over_components(named[stated].T, assessed.multipliers[..., stated])
    multipliers = over_points(_least_squares(reading.grid.tobytes(), reading.degree + 5), samples).swapaxes(1, 2)
    multipliers[..., 0] += (
        assessed.guard_masses @ named / np.where(reading.lengths > 0, reading.lengths, np.inf)[:, None]
    )

    variables = phase.variables[: len(phase.variables) - len(phase.splits)]
    bounds = np.array([(variable.lower, variable.upper) for variable in variables])
    for split in phase.splits:
        bounds[states.stop + split.place, 0] = split.below.lower
    places = {variable.label: place for place, variable in enumerate(variables)}
    roles = {name: variables[places[labels[0]]].role for name, labels in phase.labels.items()}
    groups = sorted(phase.labels, key=lambda name: KINDS.index(roles[name]))
    shown = [places[label] for name in groups for label in phase.labels[name]]
    state_count = sum(variable.role == "state" for variable in variables)
    series = _rejoined(phase, reading.series)
    outputs = _outputs(reading, series)
    return PhaseData(
        name=phase.name,
        labels=[variables[place].label for place in shown],
        state_count=state_count,
        groups=[(name, len(phase.labels[name])) for name in groups],
        limits=names,
        bounds=bounds[shown],
        edges=reading.edges,
        variables=series[:, shown],
        costates=reading.fit(assessed.costate[..., shown[:state_count]]),
        hamiltonian=reading.fit(hamiltonian[..., None]),
        multipliers=multipliers,
        coefficients=_rejoined(phase, result.coefficients)[:, shown],
        impulses=named.T @ np.where(assessed.relative_impulses > 1e-6, assessed.impulses, 0),
        follows=phase.follows,
        algebraics=[name for name in groups if roles[name] == "algebraic"],
        integrated=[place < states.stop for place in shown],
        output_labels=phase.outputs.labels if phase.outputs else [],
        output_groups=phase.outputs.groups if phase.outputs else [],
        output_edges=outputs.edges,
        outputs=outputs.series,
        measurements=_measurements(phase, groups),
    )


@lru_cache(maxsize=32)
def _least_squares(points: bytes, degree: int) -> Array:
    basis = vandermonde(np.frombuffer(points), degree)
    return np.asarray(np.linalg.solve(basis.T @ basis, basis.T))


def _measurements(phase: PhaseModel, groups: list[str]) -> Array:
    names = [*groups, *(name for name, _ in (phase.outputs.groups if phase.outputs else []))]
    rows = [(names.index(name), *rest) for name, *rest in phase.measurements]
    return np.array(rows, float).reshape(-1, 4)


def _limit_names(phase: PhaseModel) -> list[str]:
    return list(dict.fromkeys(limit.name for limit in phase.limits if limit.stated))


def _outputs(reading: Reading, series: Array) -> Piecewise:
    outputs = reading.phase.outputs
    if outputs is None:
        return Piecewise(reading.edges[[0, -1]], np.zeros((1, 0, 1)))
    for place in outputs.differentiated:
        series = np.concatenate([series, reading.derivative(series[:, [place]])], axis=1)
    path = Piecewise(reading.edges, series)
    return approximate(
        lambda times: outputs.values(reading.with_lags(path(times), times), reading.constants, times),
        np.sort(np.append(reading.edges, np.clip(outputs.breaks(reading.constants), *reading.edges[[0, -1]]))),
        reading.degree + 6,
        _OUTPUT_TOLERANCE,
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
        stated = _limit_names(phase)
        same_bounds = all(a == b for a, b in zip(stated, data.limits, strict=False) if a.endswith((".lower", ".upper")))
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

    def __call__(self, place: int, times: Array, shares: Array) -> Array:
        if shares is not self._shares:
            self._shares, self._values = shares, self._piece(shares)
        return self._values[..., place]


def _at_same_time(solution: Solution, label: str, times: Array, shares: Array) -> Array:
    return np.asarray(np.nan_to_num(solution[label](np.clip(times, solution.t0, solution.tf))))
