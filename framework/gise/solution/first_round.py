"""The first round: from the user's guess, and then from other starts before giving up."""

from __future__ import annotations

from dataclasses import replace

from gise.errors import ProblemError, SettingsError
from gise.model.compiled import Model
from gise.plugins.interfaces import Refinement, Step
from gise.solution import diagnosis
from gise.solution.packing import hints_from, resumable_mesh
from gise.solution.round import Round
from gise.solution.rounds import Rounds, Trial
from gise.solution.solution import Solution
from gise.transcription.guessing import starts
from gise.transcription.mesh import Mesh
from gise.transcription.start import Start
from gise.transcription.starting_mesh import StartingMesh
from gise.transcription.transcribe import size_objection

# The order in which failures are worth reporting.
_TELLING = ("solved", "unbounded", "infeasible", "failed", "stopped")
_ADVICE = "Give a guess, or bounds, that keep the variables where the model is defined."


def first_round(rounds: Rounds, strategy: Refinement, mesh: Mesh | StartingMesh, guess: Solution | None) -> None:
    trial, note = _first_trial(rounds, strategy, mesh, guess)
    if any(phase.splits for phase in rounds.model.phases) and not _is_exact(trial.round):
        rounds.model = Model(rounds.model.problem, split=False)
        trial, note = _first_trial(rounds, strategy, mesh, guess)
    rounds.record(trial, note)


def _is_exact(round: Round) -> bool:
    """Whether the parts of split controls keep apart, as far as a first mesh can tell."""
    pairs = (pair for phase in round.phases for pair in zip(phase.limits, phase.profiles, strict=True))
    return round.solved and all(profile.value.mean() < 0.02 for limit, profile in pairs if limit.kind == "overlap")


def _first_trial(
    rounds: Rounds, strategy: Refinement, mesh: Mesh | StartingMesh, guess: Solution | None
) -> tuple[Trial, str]:
    model = rounds.model
    scouts = bool(getattr(strategy, "scouts", False))
    may_choose_mesh = scouts and mesh == StartingMesh()
    trials: list[Trial] = []
    objection = None
    for attempt, start in starts(model, hints_from(guess, model)):
        if undefined := diagnosis.undefined(model, start):
            objection = objection or undefined
            # A wobble would move the user's own guess, and hide a fault in it.
            if not trials and _fully_guessed(rounds):
                break
            continue
        if rough := diagnosis.undefined(model, start, derivatives=True):
            objection = objection or rough
            continue

        earlier = resumable_mesh(guess, model) if guess and may_choose_mesh and not trials else None
        if earlier is not None and _fits(rounds, earlier):
            trial = rounds.run(Step(earlier), replace(start, cost=guess.cost if guess else None), start, warm=True)
            # A large error means that the structure has changed, and then a scout is quicker.
            if trial.round.solved and trial.round.errors.worst < 0.05:
                return trial, "resumed"

        chosen = _mesh(rounds, strategy, mesh, start)
        if may_choose_mesh and len(trials) % 2:
            # A coarse mesh can itself be what makes a problem look infeasible.
            chosen = Mesh(child for element in chosen for child in element.split(1 / 3, 2 / 3))
        trials.append(rounds.run(Step(chosen, scout=scouts), start, start, warm=False))
        if trials[-1].round.outcome in ("infeasible", "failed") and model.has_cost and not rounds.budget.is_spent():
            trials[-1] = _through_feasibility(rounds, Step(chosen, scout=scouts), start) or trials[-1]
        outcomes = [trial.round.outcome for trial in trials]
        certain = outcomes.count("unbounded") >= 2 or (
            outcomes.count("infeasible") >= 3 and attempt.stretch == 1 and not _has_open_time(rounds)
        )
        if outcomes[-1] == "solved" or rounds.budget.is_spent() or certain:
            break
    if not trials:
        raise ProblemError(f"At the guess, {objection}. {_ADVICE}")
    best = min(trials, key=lambda t: (_TELLING.index(t.round.outcome), t is not trials[0]))
    return best, ("scout" if scouts else "start") + (f", {len(trials)} tries" if len(trials) > 1 else "")


def _through_feasibility(rounds: Rounds, step: Step, start: Start) -> Trial | None:
    """The cost can drag a poor guess away from feasibility, as when a free time collapses to nothing."""
    feasible = rounds.run(step, start, start, warm=False, feasibility=True)
    if not feasible.round.solved:
        return None
    trial = rounds.run(step, feasible.assessment.as_start(), start, warm=False)
    return (
        replace(trial, round=replace(trial.round, outcome="failed")) if trial.round.outcome == "infeasible" else trial
    )


def _fully_guessed(rounds: Rounds) -> bool:
    model = rounds.model
    paths = all(variable.guess for phase in model.phases for variable in phase.variables)
    return paths and all(p.guess is not None for group in model.parameters.values() for p in group)


def _has_open_time(rounds: Rounds) -> bool:
    return any(time.guess is None for time in rounds.model.constants[: len(rounds.model.phases) + 1])


def _fits(rounds: Rounds, mesh: Mesh) -> bool:
    try:
        return size_objection(rounds.model, mesh, rounds.method) is None
    except SettingsError:
        return False


def _mesh(rounds: Rounds, strategy: Refinement, mesh: Mesh | StartingMesh, start: Start) -> Mesh:
    model = rounds.model
    if isinstance(mesh, StartingMesh):
        times = start.constants[: len(model.phases) + 1] + model.origin
        mesh = mesh.build(getattr(strategy, "starting_mesh", StartingMesh()), times, rounds.method.transcription)
    if objection := size_objection(model, mesh, rounds.method):
        raise SettingsError(f"The mesh is too large: {objection}. Lower mesh.elements or mesh.nodes.")
    return mesh
