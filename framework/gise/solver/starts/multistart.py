"""The first round: from the user's guess, and then from other starts before giving up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from gise.errors import ProblemError, SettingsError
from gise.extension.refinement import Refinement, Step
from gise.mesh.mesh import Mesh
from gise.mesh.starting_mesh import StartingMesh, thinned
from gise.model.compiled.model import Model
from gise.solution.solution import Solution
from gise.solver.result import diagnosis
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.starts.aliasing import unaliased
from gise.solver.starts.from_solution import hints_from, resumable_mesh
from gise.solver.starts.guessing import RECIPES, Hints, guessed_start
from gise.solver.starts.reachability import explored
from gise.solver.starts.unboundedness import has_outgrown, within_boxes
from gise.transcription.sparse_nlp import Effort
from gise.transcription.start import Start
from gise.transcription.transcribe import size_objection, with_breaks

# The order in which failures are worth reporting.
_TELLING = ("solved", "unbounded", "infeasible", "failed", "stopped")
# With fixed times, this many searches that end infeasible are believed.
_REFUSALS = 5
# A horizon that keeps this share of its length is not vanishing.
_STAYS = 0.03
# A hasty try starts from a feasible point if it can, and must halve the violation within so many iterations.
_HASTY, _PATIENT = Effort(patience=30, projects=True), Effort()
# As a share of a split control's size, and on average over a phase.
_OVERLAP = 0.02
_COARSE_ELEMENTS = 16
# A first search of so many iterations has crossed rough ground, where the next start may well end lower.
_WANDERING = 70
# That start must gain this many times its residuals, and more than two coarse solutions of one optimum differ by.
_CLEAR, _LEAST_GAIN = 10, 0.01
# A guess mostly works as it is, or once simulated, and these tries are cheaper than exploring.
_BEFORE_EXPLORING = 2
# Two starts that agree at these shares are the same.
_PROBES = np.array([0.3, 0.8])
_COARSE = StartingMesh(elements=_COARSE_ELEMENTS, nodes=2)
_ADVICE = "Give a guess, or bounds, that keep the variables where the model is defined."


def first_round(
    runner: Runner,
    strategy: Refinement,
    mesh: Mesh | StartingMesh,
    guess: Solution | Hints | None,
    tries: int | None = None,
) -> None:
    trial, note = _first_trial(runner, strategy, mesh, guess, tries)
    if any(phase.splits for phase in runner.model.phases) and not _is_exact(trial):
        relaxed, runner.model = (runner.model, trial, note), runner.model.unsplit()
        trial, note = _first_trial(runner, strategy, mesh, guess, tries)
        if relaxed[1].round.solved and trial.round.outcome in ("failed", "stopped"):
            # Its errors will tell of the overlap, which says more than a failure does.
            runner.model, trial, note = relaxed
    runner.record(trial, note)


def _is_exact(trial: Trial) -> bool:
    """Whether the parts of split controls keep apart, as far as a first mesh can tell.

    Around a switch they overlap in a part of an element. Where overlapping pays, they do so all through it.
    """
    for phase in trial.assessment.phases:
        samples, reading = phase.samples, phase.reading
        for k in range(-len(reading.phase.splits), 0):
            # A control that is never used has no size of its own, and the barrier alone holds its parts apart.
            scale = samples.sizes[k] / max(samples.sizes[k], reading.first_sizes[k])
            if not scale * samples.values[..., k].min(axis=1).mean() < _OVERLAP:
                return False
    return trial.round.solved


def _first_trial(
    runner: Runner, strategy: Refinement, mesh: Mesh | StartingMesh, guess: Solution | Hints | None, tries: int | None
) -> tuple[Trial, str]:
    scouts = bool(getattr(strategy, "scouts", False))
    may_choose_mesh = scouts and mesh == StartingMesh()
    hints = guess if isinstance(guess, Hints) else hints_from(guess, runner.model)
    if isinstance(guess, Solution) and may_choose_mesh and (resumed := _resumed(runner, guess, hints)):
        return resumed, "resumed"

    def openings() -> Iterator[tuple[Step, Start]]:
        # A relaxation gets few tries, since the model as written is still there to fall back on.
        most = 2 if any(phase.splits for phase in runner.model.phases) else None
        seen = set[bytes]()
        for count, (start, is_winding) in enumerate(islice(_starts(runner, hints), most)):
            chosen = _mesh(runner, strategy, mesh, start)
            is_repeat = (key := np.concatenate([path(_PROBES).ravel() for path in start.paths]).tobytes()) in seen
            seen.add(key)
            if may_choose_mesh and (is_winding or is_repeat or (count >= _REFUSALS - 1 and count % 2 == 0)):
                # A coarse mesh can itself be what fails, or what makes a problem look infeasible.
                chosen = Mesh(child for element in chosen for child in element.split(1 / 3, 2 / 3))
            yield Step(chosen, scout=scouts), start

    trials, note = list[Trial](), "scout" if scouts else "start"
    for trial in (search := islice(_search(runner, openings(), from_coarse=guess is None), tries)):
        trials.append(trial)
        wants_rival = len(trials) == 1 and guess is None and runner.iterations >= _WANDERING and _is_usable(trial)
        if wants_rival and (rival := next(search, None)) and _beats(rival, trial):
            return rival, f"{note}, 2 tries"
        outcomes = [trial.round.outcome for trial in trials]
        hopeless = outcomes.count("infeasible") >= _REFUSALS and not _has_free_time(runner.model)
        if (trial.round.outcome in ("solved", "unbounded") and not trial.assessment.has_vanished) or hopeless:
            break
        if runner.budget.is_spent():
            # A search that did not end says nothing of feasibility.
            trials = [trial.with_outcome("stopped") for trial in trials]
            break
    best = min(
        trials,
        key=lambda t: (_TELLING.index(t.round.outcome), t.assessment.has_vanished, t.assessment.point.infeasibility),
    )
    return best, note + (f", {len(trials)} tries" if len(trials) > 1 else "")


def _is_usable(trial: Trial) -> bool:
    return trial.round.solved and not trial.assessment.has_vanished


def _beats(rival: Trial, trial: Trial) -> bool:
    new, old = rival.round, trial.round
    gain = (old.objective - new.objective) / old.cost_size
    return _is_usable(rival) and gain > max(_CLEAR * new.errors.dynamics, _LEAST_GAIN)


def _search(runner: Runner, openings: Iterator[tuple[Step, Start]], from_coarse: bool) -> Iterator[Trial]:
    """Each start gets hasty tries. Only then are those that were cut short followed to their end, the nearest first."""
    unfinished = []
    for count, (step, start) in enumerate(openings):
        if from_coarse and not count and (trial := _from_coarse(runner, step, start)):
            yield trial
        yield (trial := _cold(runner, step, start, _HASTY))
        if trial.round.outcome == "stopped":
            unfinished.append((trial.assessment.point.infeasibility, count, step, start))
    for *_, step, start in sorted(unfinished):
        yield _cold(runner, step, start, _PATIENT)


def _cold(runner: Runner, step: Step, start: Start, effort: Effort) -> Trial:
    trial = runner.run(step, start, start, effort)
    if trial.round.solved and not runner.budget.is_spent():
        trial = unaliased(runner, step, trial, effort)
    if trial.round.solved and trial.assessment.has_vanished and not has_outgrown(trial):
        return _at_own_scale(runner, step, trial)
    return within_boxes(runner, step, start) if has_outgrown(trial) and not runner.budget.is_spent() else trial


def _at_own_scale(runner: Runner, step: Step, trial: Trial) -> Trial:
    """A horizon that is only far shorter than its guess stays when looked at closely. A vanishing one does not."""
    start = replace(trial.assessment.as_start(), cost=None)
    horizon = np.ptp(start.constants[runner.model.time_indices])
    if not horizon > 0:
        return trial
    start.constant_sizes[runner.model.time_indices] = horizon
    closer = runner.run(step, start, start, _HASTY)
    stays = np.ptp(closer.assessment.constants[runner.model.time_indices]) > _STAYS * horizon
    return closer if closer.round.solved and stays else trial


def _starts(runner: Runner, hints: Hints) -> Iterator[tuple[Start, bool]]:
    """Each with whether it may wind more than a coarse mesh can follow."""
    for count, start in enumerate(_usable_starts(runner.model, hints), start=1):
        yield start, False
        if count == _BEFORE_EXPLORING and (found := explored(runner.model, start, runner.budget.is_spent)):
            yield found, True


def _usable_starts(model: Model, hints: Hints) -> Iterator[Start]:
    """Those at which the model and its derivatives are finite. Raises if there is none."""
    objections, any_usable = [], False
    for recipe in RECIPES:
        if (recipe.blind or recipe.simulate == "all") and not any_usable:
            # These would leave the user's guess, and hide a fault in it.
            continue
        start = guessed_start(model, hints, recipe)
        undefined = diagnosis.undefined(model, start)
        if objection := undefined or diagnosis.undefined(model, start, derivatives=True):
            objections.append(objection)
            # So would a wobble, if nothing else is left open.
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
        start = guessed_start(runner.model, hints)
        trial = runner.run(Step(mesh), replace(start, cost=guess.cost), start, Effort(warm=True))
    except SettingsError:
        return None
    return trial if trial.round.solved and trial.round.errors.worst < 0.05 else None


def _from_coarse(runner: Runner, step: Step, start: Start) -> Trial | None:
    """A cold start on a fine mesh takes more iterations the finer it is, and can end in a false optimum."""
    if len(step.mesh) <= 2 * _COARSE_ELEMENTS * len(runner.model.phases):
        return None
    coarse = _COARSE.build(_COARSE, runner.model.phase_times(start.constants), runner.method.transcription)
    rough = runner.run(Step(coarse, scout=True), start, start, _HASTY)
    if not rough.round.solved or rough.round.errors.dynamics > 0.1:
        return None
    # Where limits are active, a start right on them is slower than one from inside.
    warm = not any(phase.spans for phase in rough.round.phases)
    trial = runner.run(step, rough.assessment.as_start(), start, Effort(warm=warm))
    return trial if trial.round.solved else None


def _is_fully_guessed(model: Model) -> bool:
    paths = all(variable.guess for phase in model.phases for variable in phase.variables)
    return paths and all(p.guess is not None for group in model.parameters.values() for p in group)


def _has_free_time(model: Model) -> bool:
    return not all(model.constants[index].fixed for index in model.time_indices)


def _mesh(runner: Runner, strategy: Refinement, mesh: Mesh | StartingMesh, start: Start) -> Mesh:
    model = runner.model
    if isinstance(mesh, StartingMesh):
        times = model.phase_times(start.constants) + model.origin
        breaks = sum(len(phase.breaks.schedule(start.constants).ties) for phase in model.phases)
        defaults = thinned(getattr(strategy, "starting_mesh", StartingMesh()), breaks)
        mesh = mesh.build(defaults, times, runner.method.transcription)
    if objection := size_objection(model, with_breaks(model, mesh, start), runner.method):
        raise SettingsError(f"The mesh is too large: {objection}. Lower mesh.elements or mesh.nodes.")
    return mesh
