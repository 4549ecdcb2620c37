"""The first round: from the user's guess, and then from other starts before giving up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gise.errors import ProblemError, SettingsError
from gise.extension.refinement import Refinement, Step
from gise.extension.round import Round
from gise.mesh.mesh import Mesh
from gise.mesh.starting_mesh import StartingMesh
from gise.model.compiled import Model
from gise.solution.solution import Solution
from gise.solver import diagnosis
from gise.solver.guessing import Hints, starts
from gise.solver.packing import hints_from, resumable_mesh
from gise.solver.runner import Runner, Trial
from gise.transcription.start import Start
from gise.transcription.transcribe import size_objection

# The order in which failures are worth reporting.
_TELLING = ("solved", "unbounded", "infeasible", "failed", "stopped")
_COARSE_ELEMENTS = 16
_COARSE = StartingMesh(elements=_COARSE_ELEMENTS, nodes=2)
_ADVICE = "Give a guess, or bounds, that keep the variables where the model is defined."


def first_round(runner: Runner, strategy: Refinement, mesh: Mesh | StartingMesh, guess: Solution | None) -> None:
    trial, note = _first_trial(runner, strategy, mesh, guess)
    if any(phase.splits for phase in runner.model.phases) and not _is_exact(trial.round):
        runner.model = Model(runner.model.problem, split=False)
        trial, note = _first_trial(runner, strategy, mesh, guess)
    runner.record(trial, note)


def _is_exact(round: Round) -> bool:
    """Whether the parts of split controls keep apart, as far as a first mesh can tell."""
    pairs = (pair for phase in round.phases for pair in zip(phase.limits, phase.profiles, strict=True))
    return round.solved and all(profile.value.mean() < 0.02 for limit, profile in pairs if limit.kind == "overlap")


def _first_trial(
    runner: Runner, strategy: Refinement, mesh: Mesh | StartingMesh, guess: Solution | None
) -> tuple[Trial, str]:
    scouts = bool(getattr(strategy, "scouts", False))
    may_choose_mesh = scouts and mesh == StartingMesh()
    hints = hints_from(guess, runner.model)
    if guess is not None and may_choose_mesh and (resumed := _resumed(runner, guess, hints)):
        return resumed, "resumed"

    trials: list[Trial] = []
    # A relaxation gets one try, since the model as written is still there to fall back on.
    most = 1 if any(phase.splits for phase in runner.model.phases) else None
    for start in islice(_usable_starts(runner.model, hints), most):
        chosen = _mesh(runner, strategy, mesh, start)
        if may_choose_mesh and len(trials) % 2:
            # A coarse mesh can itself be what makes a problem look infeasible.
            chosen = Mesh(child for element in chosen for child in element.split(1 / 3, 2 / 3))
        step = Step(chosen, scout=scouts)
        trial = _from_coarse(runner, step, start) if guess is None and not trials else None
        trial = trial or runner.run(step, start, start, warm=False)
        if trial.round.outcome in ("infeasible", "failed") and runner.model.has_cost and not runner.budget.is_spent():
            trial = _through_feasibility(runner, step, start) or trial
        trials.append(trial)
        outcomes = [trial.round.outcome for trial in trials]
        hopeless = outcomes.count("infeasible") >= 3 and not _has_free_time(runner.model)
        if trial.round.solved or runner.budget.is_spent() or hopeless or outcomes.count("unbounded") >= 2:
            break
    best = min(trials, key=lambda trial: _TELLING.index(trial.round.outcome))
    return best, ("scout" if scouts else "start") + (f", {len(trials)} tries" if len(trials) > 1 else "")


def _usable_starts(model: Model, hints: Hints) -> Iterator[Start]:
    """Those at which the model and its derivatives are finite. Raises if there is none."""
    objections, any_usable = [], False
    for start in starts(model, hints):
        undefined = diagnosis.undefined(model, start)
        if objection := undefined or diagnosis.undefined(model, start, derivatives=True):
            objections.append(objection)
            # A wobble would move the user's own guess, and hide a fault in it.
            if undefined and not any_usable and _is_fully_guessed(model):
                break
        else:
            any_usable = True
            yield start
    if not any_usable:
        raise ProblemError(f"At the guess, {objections[0]}. {_ADVICE}")


def _resumed(runner: Runner, guess: Solution, hints: Hints) -> Trial | None:
    """A solve on the earlier solution's own mesh, unless a large error shows that the structure has changed."""
    mesh = resumable_mesh(guess, runner.model)
    try:
        if mesh is None or size_objection(runner.model, mesh, runner.method):
            return None
        start = next(starts(runner.model, hints))
        trial = runner.run(Step(mesh), replace(start, cost=guess.cost), start, warm=True)
    except SettingsError:
        return None
    return trial if trial.round.solved and trial.round.errors.worst < 0.05 else None


def _from_coarse(runner: Runner, step: Step, start: Start) -> Trial | None:
    """A cold start on a fine mesh takes more iterations the finer it is, and can end in a false optimum."""
    if len(step.mesh) <= 2 * _COARSE_ELEMENTS * len(runner.model.phases):
        return None
    coarse = _COARSE.build(_COARSE, runner.model.phase_times(start.constants), runner.method.transcription)
    rough = runner.run(Step(coarse, scout=True), start, start, warm=False)
    if not rough.round.solved or rough.round.errors.dynamics > 0.1:
        return None
    # Where limits are active, a start right on them is slower than one from inside.
    warm = not any(phase.spans for phase in rough.round.phases)
    trial = runner.run(step, rough.assessment.as_start(), start, warm)
    return trial if trial.round.solved else None


def _through_feasibility(runner: Runner, step: Step, start: Start) -> Trial | None:
    """The cost can drag a poor guess away from feasibility, as when a free time collapses to nothing."""
    feasible = runner.run(step, start, start, warm=False, feasibility=True)
    if not feasible.round.solved:
        return None
    trial = runner.run(step, feasible.assessment.as_start(), start, warm=False)
    if trial.round.outcome == "infeasible":
        return replace(trial, round=replace(trial.round, outcome="failed"))
    return trial


def _is_fully_guessed(model: Model) -> bool:
    paths = all(variable.guess for phase in model.phases for variable in phase.variables)
    return paths and all(p.guess is not None for group in model.parameters.values() for p in group)


def _has_free_time(model: Model) -> bool:
    return not all(model.constants[place].fixed for place in model.time_places)


def _mesh(runner: Runner, strategy: Refinement, mesh: Mesh | StartingMesh, start: Start) -> Mesh:
    model = runner.model
    if isinstance(mesh, StartingMesh):
        times = model.phase_times(start.constants) + model.origin
        mesh = mesh.build(getattr(strategy, "starting_mesh", StartingMesh()), times, runner.method.transcription)
    if objection := size_objection(model, mesh, runner.method):
        raise SettingsError(f"The mesh is too large: {objection}. Lower mesh.elements or mesh.nodes.")
    return mesh
