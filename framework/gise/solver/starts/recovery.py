"""Solves again where a first NLP's answer is an artefact of its mesh or of its scales."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import PhaseAssessment
from gise.extension.refinement import Step
from gise.extension.round import PhaseResult
from gise.mesh.mesh import Mesh
from gise.model.compiled.model import PhaseModel
from gise.solver.result import diagnosis
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.transcription.start import Start


@dataclass(frozen=True)
class RecoverySettings:
    # An element is aliased if it has such a residual, and a control swings in it by so many times its expected size.
    aliased_residual: float = 3e-3
    aliased_swing: float = 3
    # A bound of a control is tried where it would lower the Hamiltonian's integral by this share of the cost's size.
    bound_advantage: float = 0.05
    # With this gain, the NLP of a restart is solved about as loosely as a scout.
    restart_gain: float = 3e-3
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
        trial = from_lower_hamiltonian(runner, step, without_aliasing(runner, step, trial))
    if trial.round.outcome == "unbounded" or has_outgrown(trial):
        return trial if runner.budget.is_spent() else within_boxes(runner, step, start)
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
    again = _warm(runner, step, held, held.assessment.as_start())
    is_better = again.round.solved and again.round.errors.dynamics < trial.round.errors.dynamics / 2
    return again if is_better else trial


def _warm(runner: Runner, step: Step, source: Trial, start: Start) -> Trial:
    """A cold start's barrier would lead back to where the first NLP ended. The strategy still sees its own step."""
    warm = replace(step, scout=False, gain=SETTINGS.restart_gain * step.scout, tentative=False)
    trial = runner.run(warm, source, start)
    return replace(trial, round=replace(trial.round, scout=step.scout))


def _is_aliased(phase: PhaseAssessment) -> bool:
    """A model that is at most quadratic in its controls is integrated too well for that."""
    reading, controls = phase.reading, phase.reading.phase.control_slice
    swings = np.ptp(reading.at_grid[phase.errors.dynamics > SETTINGS.aliased_residual][..., controls], axis=1)
    is_wild = (swings > SETTINGS.aliased_swing * reading.first_sizes[controls]).any()
    return bool(is_wild) and not reading.phase.flow.is_quadratic_in(controls)


def from_lower_hamiltonian(runner: Runner, step: Step, trial: Trial) -> Trial:
    """An NLP stops at any local minimum of the Hamiltonian, such as u = 0 for u² - 3 u³, where a bound may be lower."""
    start, choices = (
        replace(trial.assessment.as_start(), cost=None),
        list(map(_better_bounds, trial.round.phases, runner.model.phases)),
    )
    # With more equations than unknowns, the multipliers are no costates.
    if not any(choices) or runner.method.overdetermined:
        return trial
    paths = [partial(_on_bounds, *parts) for parts in zip(start.paths, trial.round.phases, choices, strict=True)]
    first = trial.assessment.first
    sizes = [np.maximum(*pair) for pair in zip(start.sizes, first.sizes, strict=True)]
    start = replace(
        start, paths=paths, sizes=sizes, constant_sizes=np.maximum(start.constant_sizes, first.constant_sizes)
    )
    again = _warm(runner, replace(step, note="from bounds"), trial, start)
    return again if again.round.solved and again.round.decrease_from(trial.round, proven=True) else trial


def _better_bounds(phase: PhaseResult, model: PhaseModel) -> list[int]:
    curved = [
        k for k, limit in enumerate(phase.limits) if limit.is_control_bound and not phase.is_linear(limit.controls[0])
    ]
    if phase.control_gap.sum() < SETTINGS.bound_advantage or model.flow.is_quadratic_in(model.control_slice):
        return []
    gains = {k: np.diff(phase.shares) @ np.maximum(phase.profiles[k].advantage, 0).mean(axis=1) for k in curved}
    return [k for k in curved if gains[k] > SETTINGS.bound_advantage]


def _on_bounds(path: Callable[[Array], Array], phase: PhaseResult, bounds: list[int], shares: Array) -> Array:
    values = path(shares)
    for index in bounds:
        limit, advantage = (
            phase.limits[index],
            np.interp(shares, phase.grid.ravel(), phase.profiles[index].advantage.ravel()),
        )
        values[..., limit.variable] = np.where(advantage > 0, limit.bound, values[..., limit.variable])
    return values


def _rescaled_in_time(runner: Runner, step: Step, trial: Trial) -> Trial:
    """A horizon that is only far shorter than its guess stays when looked at closely. A vanishing one does not."""
    start, times = replace(trial.assessment.as_start(), cost=None), runner.model.time_indices
    if not (horizon := np.ptp(start.constants[times])) > 0:
        return trial
    start.constant_sizes[times] = horizon
    closer = runner.run(replace(step, tentative=True, note="rescaled"), start)
    stays = np.ptp(closer.assessment.constants[times]) > SETTINGS.kept_horizon * horizon
    return closer if closer.round.solved and stays else trial


def has_outgrown(trial: Trial) -> bool:
    return bool(diagnosis.growing(trial.assessment, SETTINGS.outgrown))


def within_boxes(runner: Runner, step: Step, first: Start) -> Trial:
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
        # Sizes only grow, or that of a value near zero would collapse from box to box.
        found = trial.assessment.as_start()
        sizes = [np.maximum(new, old) for new, old in zip(found.sizes, start.sizes, strict=True)]
        start = replace(
            found, cost=None, sizes=sizes, constant_sizes=np.maximum(found.constant_sizes, start.constant_sizes)
        )
    earlier[-1].assessment.first = first
    return earlier[-1].with_outcome("unbounded")
