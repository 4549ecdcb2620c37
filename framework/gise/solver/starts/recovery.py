"""Solves again where a first NLP's answer is an artefact of its mesh or of its scales."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gise.assessment.assessment import PhaseAssessment
from gise.extension.refinement import Step
from gise.mesh.mesh import Mesh
from gise.solver.result import diagnosis
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.start import Start


@dataclass(frozen=True)
class RecoverySettings:
    # An element is aliased if it has such a residual, and a control swings in it by so many times its expected size.
    aliased_residual: float = 3e-3
    aliased_swing: float = 3
    # A horizon that keeps this share of its length, once it is scaled to that length, is not vanishing.
    kept_horizon: float = 0.03
    # An NLP whose solution is this many times its sizes was too badly scaled to be believed.
    outgrown: float = 1e6
    # Each box is this many times as wide as the last solution. Ten of them span thirty decades.
    widening: float = 1e3
    boxes: int = 10


SETTINGS = RecoverySettings()


def recovered(runner: Runner, step: Step, start: Start) -> Trial:
    trial = runner.run(step, start)
    if trial.round.solved and not runner.budget.is_spent():
        trial = without_aliasing(runner, step, trial)
    if trial.round.outcome == "unbounded" or diagnosis.growing(trial.assessment, SETTINGS.outgrown):
        return trial if runner.budget.is_spent() else _check_unbounded(runner, step, start)
    return _rescaled_in_time(runner, step, trial) if trial.round.solved and trial.assessment.has_vanished else trial


def without_aliasing(runner: Runner, step: Step, trial: Trial) -> Trial:
    """A control that swings wildly, as an angle does that has spun round, suits the quadrature's points alone.

    Refining only narrows that local optimum. A control that is constant on each element cannot swing.
    """
    if not any(map(_is_aliased, trial.assessment.phases)):
        return trial
    constant = replace(
        step, mesh=Mesh(replace(e, control_degree=0) for e in step.mesh), scout=True, note="constant controls"
    )
    held = runner.run(constant, trial.assessment.first, replace(trial.assessment.as_start(), cost=None))
    if not held.round.solved:
        return trial
    warm = replace(step, scout=False, gain=SETTINGS.aliased_residual * step.scout, tentative=False)
    again = runner.run(warm, held, held.assessment.as_start())
    is_better = again.round.solved and again.round.errors.dynamics < trial.round.errors.dynamics / 2
    return replace(again, round=replace(again.round, scout=step.scout)) if is_better else trial


def _is_aliased(phase: PhaseAssessment) -> bool:
    """A model that is at most quadratic in its controls is integrated too well for that."""
    reading, controls = phase.reading, phase.reading.phase.control_slice
    swings = np.ptp(reading.at_grid[phase.errors.dynamics > SETTINGS.aliased_residual][..., controls], axis=1)
    is_wild = (swings > SETTINGS.aliased_swing * reading.first_sizes[controls]).any()
    return bool(is_wild) and not reading.phase.flow.is_quadratic_in(controls)


def _rescaled_in_time(runner: Runner, step: Step, trial: Trial) -> Trial:
    """A horizon that is only far shorter than its guess stays when looked at closely. A vanishing one does not."""
    start, times = replace(trial.assessment.as_start(), cost=None), runner.model.time_indices
    if not (horizon := np.ptp(start.constants[times])) > 0:
        return trial
    start.constant_sizes[times] = horizon
    closer = runner.run(replace(step, tentative=True, note="rescaled"), start)
    stays = np.ptp(closer.assessment.constants[times]) > SETTINGS.kept_horizon * horizon
    return closer if closer.round.solved and stays else trial


def _check_unbounded(runner: Runner, step: Step, first: Start) -> Trial:
    """Solves within ever wider boxes, scaled afresh each time, until they no longer bind.

    The outcome is `unbounded` only if they always do, along feasible points whose cost keeps falling.
    """
    start, earlier, step = first, list[Trial](), replace(step, tentative=False, note="in a box")
    while len(earlier) < SETTINGS.boxes:
        trial = runner.run(step, start, replace(start, reach=SETTINGS.widening))
        if not trial.round.solved or not diagnosis.growing(trial.assessment, SETTINGS.widening / 2):
            # The box may itself be what was infeasible.
            return trial if trial.round.outcome in ("solved", "stopped") else trial.with_outcome("failed")
        if earlier and not trial.round.decrease_from(earlier[-1].round) > 0:
            return trial
        earlier.append(trial)
        start = replace(trial.assessment.as_start(), cost=None)
    earlier[-1].assessment.first = first
    return earlier[-1].with_outcome("unbounded")
