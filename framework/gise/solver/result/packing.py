"""Turns an assessed round into a solution."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gise.arrays import Array, over_components, over_points
from gise.assessment.assessment import PhaseAssessment
from gise.assessment.contacts import junction_times, named_arcs
from gise.assessment.reading import Reading
from gise.extension.basis import Basis
from gise.mesh.approximation import approximate
from gise.mesh.piecewise import Piecewise
from gise.mesh.polynomials import vandermonde
from gise.model.compiled.model import Model, PhaseModel
from gise.model.elastic import GIVES, OWN_COST
from gise.model.reductions.reduction import Answer
from gise.model.statement.statement import Statement
from gise.model.statement.variables import Variable
from gise.simulation.simulator import costs_along
from gise.solution.paths import KINDS
from gise.solution.phase_data import PhaseData
from gise.solution.scenario import ScenarioData
from gise.solution.solution import Solution, Status
from gise.solver.result.covariance import fit_of
from gise.solver.result.sensitivities import trusted_sensitivities
from gise.solver.result.verdict import verdict
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.operators import to_basis

# As low as any `tol` that can be met, so that an output is as accurate as the variables in it.
_OUTPUT_TOLERANCE = 1e-12


def solution_of(runner: Runner, trial: Trial, reason: str, nudges: bool = False) -> Solution:
    """`reason` says why refinement ended. With `nudges`, sensitivities may take further NLPs."""
    slopes, gaps = trusted_sensitivities(runner, trial, nudges)
    status, message = verdict(runner, trial, reason)
    if status == "infeasible" and runner.least_violation:
        return _as_violation(_packed(runner, runner.least_violation, status, message, slopes), runner.least_violation)
    solution = _packed(runner, trial, status, message + gaps, slopes)
    if trial.round.solved and (fit := fit_of(trial.assessment, list(solution.parameters))):
        return replace(solution, _fit=fit, message=" ".join([solution.message, *fit.remarks()]))
    return solution


def with_scenario_costs(solution: Solution, model: Model) -> Solution:
    if (data := solution._scenarios) is None or (scenarios := model.statement.scenarios) is None:
        return solution
    costs = costs_along(scenarios, [solution.scenario(k) for k in range(len(data.names))])
    return replace(solution, _scenarios=replace(data, costs=costs))


def _scenario_data(statement: Statement) -> ScenarioData | None:
    if (scenarios := statement.scenarios) is None:
        return None
    pairs = zip(statement.phases, scenarios.source.phases, strict=True)
    longer = [n for new, old in pairs for n in old.outputs if len(new.outputs.get(n, ())) > len(old.outputs[n])]
    count, vectors = len(scenarios.names), sorted(scenarios.source.vectors)
    return ScenarioData(scenarios.names, [np.nan] * count, [*scenarios.varied, *longer], vectors)


def _as_violation(solution: Solution, trial: Trial) -> Solution:
    """The elastic problem's solution, with the problem's own cost, and what gives as an error."""
    first, cost = solution._phases[0], np.nan
    if OWN_COST in solution:
        cost = solution.trajectory(OWN_COST, first.name)(solution.t0)
        groups, labels = first.output_groups[:-1], first.output_labels[:-1]
        first = replace(first, output_groups=groups, output_labels=labels, outputs=first.outputs[:, :-1])
    violation = float(np.expm1(np.max(solution.parameters.pop(GIVES))))
    errors = replace(solution.errors, constraints=max(solution.errors.constraints, violation))
    return replace(solution, cost=cost, errors=errors, _phases=(first, *solution._phases[1:]))


def _packed(runner: Runner, trial: Trial, status: Status, message: str, slopes: Array) -> Solution:
    round_, assessment, model = trial.round, trial.assessment, trial.assessment.model
    answer = Answer(
        [list(phase.variables) for phase in model.phases],
        [phase.reading.series.copy() for phase in assessment.phases],
        {name: assessment.constants[list(map(model.index_of, group))] for name, group in model.parameters.items()},
    )
    for invert in model.inverses:
        invert(answer)
    # A limit on an absolute value is two limits with one name, whose multipliers add up.
    end_multipliers = defaultdict[str, float](float)
    for constraint, multiplier in zip(model.end_constraints, assessment.end_multipliers.tolist(), strict=True):
        if not constraint.is_helper:
            end_multipliers[constraint.name] += multiplier
    parameters = {
        name: value if name in {*model.vectors, GIVES} else float(value[0]) for name, value in answer.parameters.items()
    }
    return Solution(
        name=model.name,
        status=status,
        message=message,
        cost=round_.cost + 0.0,
        errors=round_.errors,
        tol=runner.tol,
        parameters=parameters,
        junctions=junction_times(round_.phases) if round_.solved else np.zeros(0),
        mesh=round_.mesh,
        history=runner.history.records(),
        _origin=model.origin,
        _phases=tuple(map(partial(_phase_data, round_.basis), assessment.phases, answer.variables, answer.series)),
        _vectors=model.vectors,
        _end_multipliers=dict(end_multipliers),
        inputs=model.inputs.by_name(),
        _sensitivities=model.inputs.by_name(slopes + 0.0),
        arcs=named_arcs(round_.phases) if round_.solved else [],
        units=dict(model.statement.units),
        _cost_size=round_.cost_size,
        _overridden=model.inputs.overridden,
        _scenarios=_scenario_data(model.statement),
        seconds=runner.budget.elapsed,
    )


def _phase_data(basis: Basis, assessed: PhaseAssessment, variables: list[Variable], series: Array) -> PhaseData:
    reading, phase = assessed.reading, assessed.reading.phase
    states = phase.state_slice
    hamiltonian = (assessed.costate * reading.flow[..., states]).sum(axis=2)
    hamiltonian += reading.flow[..., states.stop :] @ reading.integrand_weights
    names = limit_names(phase)
    named = np.array([[limit.stated and limit.name == name for name in names] for limit in phase.limits], float)
    named = named.reshape(len(phase.limits), len(names))
    stated = np.array([limit.stated for limit in phase.limits], bool)
    samples = over_components(named[stated].T, assessed.multipliers[..., stated])
    multipliers = over_points(_least_squares(reading.grid.tobytes(), reading.degree + 5), samples).swapaxes(1, 2)
    multipliers[..., 0] += (
        assessed.guard_multipliers @ named / np.where(reading.lengths > 0, reading.lengths, np.inf)[:, None]
    )

    bounds = np.array([(variable.lower, variable.upper) for variable in variables])
    indices = {variable.label: k for k, variable in enumerate(variables) if variable.role != "helper"}
    roles = {name: variables[indices[labels[0]]].role for name, labels in phase.labels.items()}
    groups = sorted(phase.labels, key=lambda name: KINDS.index(roles[name]))
    shown = [indices[label] for name in groups for label in phase.labels[name]]
    state_count = sum(variable.role == "state" for variable in variables)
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
        coefficients=series[:, shown] @ to_basis(basis, series.shape[2] - 1).T,
        impulses=named.T @ np.where(assessed.relative_impulses > 1e-6, assessed.impulses, 0),
        follows=phase.follows,
        algebraics=[name for name in groups if roles[name] == "algebraic"],
        integrated=[index < states.stop for index in shown],
        output_labels=phase.outputs.labels if phase.outputs else [],
        output_groups=phase.outputs.groups if phase.outputs else [],
        output_edges=outputs.edges,
        outputs=outputs.series,
        measurements=phase.measured(groups),
    )


@lru_cache(maxsize=32)
def _least_squares(points: bytes, degree: int) -> Array:
    basis = vandermonde(np.frombuffer(points), degree)
    return np.asarray(np.linalg.solve(basis.T @ basis, basis.T))


def limit_names(phase: PhaseModel) -> list[str]:
    return list(dict.fromkeys(limit.name for limit in phase.limits if limit.stated and not limit.is_helper))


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
