"""Turns an assessed round into a solution."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from gise.arrays import Array, over_components, over_points
from gise.assessment.assessment import Assessment, PhaseAssessment
from gise.assessment.reading import Reading
from gise.extension.round import PhaseResult
from gise.mesh.approximation import approximate
from gise.mesh.piecewise import Piecewise
from gise.mesh.polynomials import vandermonde
from gise.model.compiled.model import PhaseModel
from gise.solution.phase_data import PhaseData
from gise.solution.solution import KINDS

# As low as any `tol` that can be met, so that an output is as accurate as the variables in it.
_OUTPUT_TOLERANCE = 1e-12


def phase_data(assessed: PhaseAssessment, result: PhaseResult) -> PhaseData:
    reading, phase = assessed.reading, assessed.reading.phase
    states = phase.state_slice
    hamiltonian = (assessed.costate * reading.flow[..., states]).sum(axis=2)
    hamiltonian += reading.flow[..., states.stop :] @ reading.integrand_weights
    # A limit on an absolute value is two limits with one name, whose multipliers add up.
    names = limit_names(phase)
    named = np.array([[limit.stated and limit.name == name for name in names] for limit in phase.limits], float)
    named = named.reshape(len(phase.limits), len(names))
    stated = np.array([limit.stated for limit in phase.limits], bool)
    samples = over_components(named[stated].T, assessed.multipliers[..., stated])
    multipliers = over_points(_least_squares(reading.grid.tobytes(), reading.degree + 5), samples).swapaxes(1, 2)
    multipliers[..., 0] += (
        assessed.guard_multipliers @ named / np.where(reading.lengths > 0, reading.lengths, np.inf)[:, None]
    )

    variables = phase.variables[: len(phase.variables) - len(phase.splits)]
    bounds = np.array([(variable.lower, variable.upper) for variable in variables])
    for split in phase.splits:
        bounds[states.stop + split.place, 0] = split.below.lower
    indices = {variable.label: index for index, variable in enumerate(variables)}
    roles = {name: variables[indices[labels[0]]].role for name, labels in phase.labels.items()}
    groups = sorted(phase.labels, key=lambda name: KINDS.index(roles[name]))
    shown = [indices[label] for name in groups for label in phase.labels[name]]
    state_count = sum(variable.role == "state" for variable in variables)
    series = _rejoined(phase, reading.series)
    outputs = _outputs(reading, series)
    return PhaseData(
        name=phase.name,
        labels=[variables[index].label for index in shown],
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
        integrated=[index < states.stop for index in shown],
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


def limit_names(phase: PhaseModel) -> list[str]:
    return list(dict.fromkeys(limit.name for limit in phase.limits if limit.stated))


def _outputs(reading: Reading, series: Array) -> Piecewise:
    outputs = reading.phase.outputs
    if outputs is None:
        return Piecewise(reading.edges[[0, -1]], np.zeros((1, 0, 1)))
    for index in outputs.differentiated:
        series = np.concatenate([series, reading.derivative(series[:, [index]])], axis=1)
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
    values = {name: assessment.constants[list(map(model.index_of, group))] for name, group in model.parameters.items()}
    return {name: value if name in model.vectors else float(value[0]) for name, value in values.items()}
