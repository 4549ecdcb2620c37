"""Finds the inputs in which the Lagrangian's slope is not the cost's, and mends or withholds their sensitivities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.refinement import Step
from gise.model.compiled.reuse import input_conflict
from gise.model.statement.input_values import InputValue
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial

# A nudge parts two breaks by this share of their phase. The slopes on its two sides must agree to the second share.
_NUDGE, _AGREEMENT = 1e-4, 0.02
# More inputs than this are not nudged, since each takes two NLPs.
_MOST_NUDGED = 4
# An end value this near a limit, as a share of its size, lies on it.
_ON_LIMIT = 1e-9


def trusted_sensitivities(runner: Runner, trial: Trial, nudges: bool) -> tuple[Array, str]:
    """For each component of each input, and a sentence on each that is NaN."""
    assessment, model = trial.assessment, trial.assessment.model
    if not (model.inputs and trial.round.solved) or assessment.is_abnormal:
        return np.full(len(assessment.sensitivities), np.nan), ""
    slopes, reasons = assessment.sensitivities.copy(), dict[int, str]()
    speeds = _parting_speeds(assessment)
    for k in np.flatnonzero(speeds).tolist():
        reasons[k] = "it would part two breaks that coincide"
        if nudges and np.count_nonzero(speeds) <= _MOST_NUDGED:
            sides = [_nudged(runner, trial, k, way * _NUDGE / speeds[k]) for way in (1, -1)]
            known, noise = [side for side in sides if np.isfinite(side)], _NUDGE * assessment.cost_size * speeds[k]
            if known and np.ptp(known) <= _AGREEMENT * np.abs(known).max() + noise / _AGREEMENT:
                slopes[k] = np.mean(known)
                del reasons[k]
            elif known:
                reasons[k] = f"the cost has a kink there, with the slopes {sides[1]:.3g} and {sides[0]:.3g}"
    reasons |= _on_limits(assessment)
    slopes[list(reasons)] = np.nan
    return slopes, "".join(
        f" The sensitivity to '{model.inputs.labels[k]}' is NaN, because {reason}." for k, reason in reasons.items()
    )


def _parting_speeds(assessment: Assessment) -> Array:
    """How fast each input parts breaks that share an edge, in shares of their phase."""
    model, speeds = assessment.model, np.zeros(len(assessment.sensitivities))
    for phase in assessment.phases:
        reading = phase.reading
        for parting in reading.schedule.partings:
            pairs = zip((model.constants[k].lower for k in reading.phase.breaks.places), parting, strict=True)
            gradient = model.inputs.gradient([(given, w) for given, w in pairs if isinstance(given, InputValue)])
            speeds = np.fmax(speeds, np.abs(gradient) / reading.duration)
    return speeds


def _nudged(runner: Runner, trial: Trial, component: int, distance: float) -> float:
    """The sensitivity once that component has moved so far. NaN if there is no solution there."""
    model, inputs = runner.model, runner.model.inputs
    before, values = inputs.values, np.concatenate(list(inputs.values.values()))
    values[component] += distance
    try:
        inputs.set(inputs.by_name(values))
        if input_conflict(model) or runner.budget.is_spent():
            return np.nan
        start = replace(trial.assessment.as_start(), constants=model.with_fixed_values(trial.assessment.constants))
        found = runner.run(Step(trial.round.mesh, note="sensitivity"), trial, start)
        return float(found.assessment.sensitivities[component]) if found.round.solved else np.nan
    finally:
        inputs.set(before)


def _on_limits(assessment: Assessment) -> dict[int, str]:
    """A path that starts or ends on an arc shares one multiplier between its end value and the limit, in any way."""
    model, reasons = assessment.model, {}
    for assessed in assessment.phases:
        phase, reading, samples = assessed.reading.phase, assessed.reading, assessed.samples
        for side, index in np.argwhere((samples.resting | reading.pinned)[[0, -1]]).tolist():
            limit = phase.limits[index]
            for order in range(limit.order or 0):
                if not phase.is_settled(index, order, side) or abs(samples.values[-side, -side, index]) > _ON_LIMIT:
                    break
                slopes = phase.derivative(index, order).gradients(reading.at_grid[-side, -side])[0]
                weights = [*slopes[phase.state_slice], *slopes[len(phase.variables) : phase.time_input]]
                givens = [model.constants[k].lower for k in (*phase.end_indices[side], *phase.constant_indices)]
                moves = [(g, w) for g, w in zip(givens, weights, strict=True) if isinstance(g, InputValue)]
                for k in np.flatnonzero(model.inputs.gradient(moves)).tolist():
                    reasons[k] = f"the path {('starts', 'ends')[side]} along '{limit.name}'"
    return reasons
