"""The first round: it takes the proposals of a start plugin in turn, until one leads to a solved NLP."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from gise.arrays import Array
from gise.errors import PluginError, ProblemError, SettingsError
from gise.extension.refinement import Step
from gise.extension.start import Proposal
from gise.mesh.mesh import Element, Mesh
from gise.mesh.piecewise import Piecewise
from gise.mesh.starting_mesh import StartingMesh, thinned
from gise.model.compiled.model import Model
from gise.solution.solution import Solution
from gise.solver.result import diagnosis
from gise.solver.result.infeasibility import inconsistent_end
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.starts.from_solution import Given, hints_from, resumable_mesh
from gise.solver.starts.guessing import Hints, guessed_start
from gise.solver.starts.least_violation import LeastViolation
from gise.solver.starts.outline import ModelOutline
from gise.solver.starts.recovery import recovered
from gise.transcription.operators import to_basis
from gise.transcription.start import Start
from gise.transcription.transcribe import size_objection, with_breaks


@dataclass(frozen=True)
class MultistartSettings:
    # So many starts must fail before a least violation is believed. From then on each failure begins a search for it.
    least_starts: int = 3
    # A first search of so many iterations has crossed a nonconvex region, so the next start is tried as well. It must
    # lower the cost by more than two coarse solutions of one optimum differ.
    long_search: int = 70
    least_decrease: float = 0.01
    # A larger error of the cost shows singular multipliers. Of two starts, such a one loses whatever its cost.
    singular_error: float = 1e6
    # A solved NLP with a larger residual of the dynamics may owe its cost to the mesh. So one more start is tried,
    # or so many while no residual is below 1 and no two costs agree to that share.
    usable_residual: float = 0.3
    further_starts: int = 3
    agreement: float = 0.05
    # A start that was tried before can only do better on a finer mesh, so each element is cut into so many.
    subdivisions: int = 3
    # Split controls get few starts, since the model as written is still there to fall back on.
    split_starts: int = 2
    # Their parts keep apart if they overlap by less than this share of their size, on average over a phase.
    overlap: float = 0.02
    # A mesh with more than twice as many elements starts from a solution on a coarse one, if that is resolved enough.
    coarse_elements: int = 16
    coarse_nodes: int = 2
    coarse_residual: float = 0.1
    # A larger error on an earlier solution's mesh shows that its arcs have changed.
    resumable_error: float = 0.05


SETTINGS = MultistartSettings()
# The order in which outcomes are worth reporting.
_RANKS = ("solved", "unbounded", "infeasible", "failed", "stopped")


class _Stalled(NamedTuple):
    infeasibility: float
    number: int
    step: Step
    start: Start


def first_round(runner: Runner, guess: Given, tries: int | None = None) -> None:
    trial = _first_trial(runner, guess, tries)
    if _has_splits(runner.model) and not _parts_keep_apart(trial):
        split, runner.model = (runner.model, trial), runner.model.unsplit()
        trial = _first_trial(runner, guess, tries)
        if split[1].round.solved and trial.round.outcome in ("failed", "stopped"):
            # Its errors will tell of the overlap, which says more than a failure does.
            runner.model, trial = split
    runner.record(trial)


def _has_splits(model: Model) -> bool:
    return any(phase.splits for phase in model.phases)


def _parts_keep_apart(trial: Trial) -> bool:
    """Around a switch the parts of a split control overlap in a part of an element. Where that pays, in all of it."""
    if trial.round.solved and trial.round.errors.simulation > SETTINGS.usable_residual:
        # So rough a round tells nothing of it.
        return True
    for phase in trial.assessment.phases:
        samples, reading = phase.samples, phase.reading
        for k, split in enumerate(reading.phase.splits, start=-len(reading.phase.splits)):
            # A control that is never used has no size of its own, and the barrier alone holds its parts apart.
            scale = samples.sizes[k] / max(samples.sizes[k], reading.first_sizes[split.below])
            if not scale * samples.values[..., k].min(axis=1).mean() < SETTINGS.overlap:
                return False
    return trial.round.solved


def _first_trial(runner: Runner, guess: Given, tries: int | None) -> Trial:
    model, options = runner.model, runner.options
    hints = hints_from(guess, model)
    may_resume = isinstance(guess, Solution) and options.scouts and options.may_choose_mesh
    if may_resume and isinstance(guess, Solution) and (resumed := _resumed(runner, guess, hints)):
        return resumed
    trials = list[Trial]()
    for trial in (search := islice(_trials(runner, hints, from_coarse=guess is None), tries)):
        trials.append(trial)
        if (
            len(trials) == 1
            and guess is None
            and _is_usable(trial)
            and runner.iterations_in_round >= SETTINGS.long_search
        ):
            return better_of(trial, search)
        is_refused = inconsistent_end(trial.assessment, runner.tol) is not None
        is_unbounded = trial.round.outcome == "unbounded" and not trial.assessment.has_vanished
        solved = [k for k, t in enumerate(trials) if t.round.solved and not t.assessment.has_vanished]
        is_void = all(trials[k].round.errors.residual > 1 for k in solved)
        # Two starts that agree show that the mesh is to blame.
        if solved[1:] and abs(trials[solved[-1]].round.decrease_from(trials[solved[0]].round)) < SETTINGS.agreement:
            break
        if solved and len(trials) > solved[0] + (SETTINGS.further_starts if is_void else 1):
            break
        if _is_usable(trial) or is_unbounded or is_refused or runner.budget.is_spent():
            break
    return min(trials, key=_rank)


def _rank(trial: Trial) -> tuple[int, bool, float]:
    round_, assessment = trial.round, trial.assessment
    error = round_.errors.residual * (not _is_usable(trial)) if round_.solved else assessment.point.infeasibility
    return _RANKS.index(round_.outcome), assessment.has_vanished, error


def _is_usable(trial: Trial) -> bool:
    errors = trial.round.errors
    is_resolved = min(errors.dynamics, errors.simulation) < SETTINGS.usable_residual
    return trial.round.solved and is_resolved and not trial.assessment.has_vanished


def better_of(trial: Trial, others: Iterator[Trial]) -> Trial:
    rival = next(others, trial)
    margin = max(10 * rival.round.errors.dynamics, SETTINGS.least_decrease)
    is_regular, rival_is_regular = (each.round.errors.cost < SETTINGS.singular_error for each in (trial, rival))
    is_cheaper = rival.round.decrease_from(trial.round) > margin
    is_better = is_cheaper if is_regular == rival_is_regular else rival_is_regular
    return rival if _is_usable(rival) and is_better else trial


def _trials(runner: Runner, hints: Hints, from_coarse: bool) -> Iterator[Trial]:
    """Each start is tried tentatively. Those that stall are followed to their end later, the nearest first."""
    options, most = runner.options, SETTINGS.split_starts if _has_splits(runner.model) else None
    search, stalled, failures, is_refused = LeastViolation(runner), list[_Stalled](), 0, False
    runner.least_violation, runner.limits_are_not_the_cause = None, False
    for count, (mesh, start) in enumerate(islice(_starts(runner, hints), most)):
        step = Step(mesh, scout=options.scouts, note="scout" if options.scouts else "start", tentative=True)
        is_uniform = not options.may_choose_mesh or all(edges is None for edges in start.edges)
        if from_coarse and is_uniform and not count and (trial := _from_coarse(runner, step, start)):
            yield trial
        yield (trial := recovered(runner, step, start))
        if trial.round.outcome == "stopped":
            stalled.append(_Stalled(trial.assessment.point.infeasibility, count, step, start))
        failures += not trial.round.solved
        is_refused |= trial.round.outcome == "infeasible"
        # The first start is the likeliest to succeed, so it is followed as soon as the second has failed too.
        if count == 1 and failures > count and stalled and stalled[0].number == 0:
            first = stalled.pop(0)
            yield _followed(runner, first.step, first.start)
        has_tried_enough = count + 1 >= SETTINGS.least_starts
        if failures > count and (has_tried_enough or trial.round.outcome == "infeasible"):
            yield from _from_least_violation(runner, search, step, start)
            # Starts that only stalled, far from feasible, may all lie on the wrong side of an obstacle.
            if search.is_confirmed and search.conflict and has_tried_enough and (is_refused or search.is_slight):
                return
    for *_, step, start in sorted(stalled):
        yield (trial := _followed(runner, step, start))
        if trial.round.outcome == "infeasible" and not search.has_begun:
            yield from _from_least_violation(runner, search, step, start)


def _followed(runner: Runner, step: Step, start: Start) -> Trial:
    return recovered(runner, replace(step, tentative=False), start)


def _from_least_violation(runner: Runner, search: LeastViolation, step: Step, start: Start) -> Iterator[Trial]:
    """The search refines its mesh where it must, so it begins on an undivided one."""
    feasible = None if search.is_confirmed else search.feasible_start(_mesh(runner, start, 1), start)
    runner.least_violation, runner.limits_are_not_the_cause = search.conflict, search.limits_are_not_the_cause
    if feasible:
        yield _followed(runner, replace(step, mesh=feasible[0]), feasible[1])


def _starts(runner: Runner, hints: Hints) -> Iterator[tuple[Mesh, Start]]:
    """The proposals at which the model and its derivatives are finite. Raises if there is none."""
    model, initialiser = runner.model, runner.options.initialiser
    objections, seen = list[str](), set[tuple[bytes, int]]()
    for proposal in initialiser.propose(ModelOutline(model, hints, runner.budget.is_spent)):
        if not isinstance(proposal, Proposal):
            raise PluginError(f"{initialiser!r} must propose gise.Proposal objects, not {proposal!r}.")
        if objections and not seen and (proposal.ignores_user or proposal.simulate == "all" or proposal.guesses):
            # These would leave the user's guess, and hide a fault in it.
            continue
        start = guessed_start(model, hints, proposal)
        undefined = diagnosis.undefined(model, start)
        if objection := undefined or diagnosis.undefined(model, start, derivatives=True):
            objections.append(objection)
            if undefined and not seen and _is_fully_guessed(model):
                break
            continue
        key = np.concatenate([path(np.array([0.3, 0.8])).ravel() for path in start.paths]).tobytes()
        subdivisions = max(proposal.subdivisions, SETTINGS.subdivisions * ((key, 1) in seen))
        if (key, subdivisions) in seen and proposal.coefficients is None:
            continue
        mesh = _mesh(runner, start, subdivisions)
        yield (
            mesh,
            start if proposal.coefficients is None else _with_coefficients(runner, start, mesh, proposal.coefficients),
        )
        seen.add((key, subdivisions))
    if not seen and not objections:
        raise PluginError(f"{initialiser!r} proposed no start.")
    if not seen:
        advice = "Give a guess, or bounds, that keep the variables where the model is defined."
        raise ProblemError(f"At the guess, {objections[0]}. {advice}")


def _with_coefficients(runner: Runner, start: Start, mesh: Mesh, value: float) -> Start:
    paths, method = [], runner.method
    for phase in runner.model.phases:
        elements = method.fitted(mesh).of_phase(phase.index)
        degree = max(max(element.state_degree, element.control_degree) for element in elements)
        degrees = np.repeat(
            [(e.state_degree, e.control_degree) for e in elements], [len(phase.states), len(phase.controls)], axis=1
        )
        series = value * (np.arange(degree + 1) <= degrees[..., None]) @ np.linalg.inv(to_basis(method.basis, degree)).T
        paths.append(Piecewise(np.array([0.0, *(element.end for element in elements)]), series))
    return replace(start, paths=paths)


def _is_fully_guessed(model: Model) -> bool:
    paths = all(variable.guess for phase in model.phases for variable in phase.variables)
    return paths and all(p.guess is not None for group in model.parameters.values() for p in group)


def _mesh(runner: Runner, start: Start, subdivisions: int) -> Mesh:
    model, options, mesh = runner.model, runner.options, runner.options.mesh
    if isinstance(mesh, StartingMesh):
        breaks = sum(len(phase.breaks.schedule(start.constants).ties) for phase in model.phases)
        defaults = thinned(getattr(options.strategy, "starting_mesh", StartingMesh()), breaks)
        mesh = mesh.build(defaults, model.phase_times(start.constants) + model.origin, runner.method.transcription)
        mesh = _with_edges(mesh, start.edges) if options.may_choose_mesh and start.edges else mesh
    if objection := size_objection(model, aligned := with_breaks(model, mesh, start.constants), runner.method):
        raise SettingsError(f"The mesh is too large: {objection}. Lower mesh.elements or mesh.nodes.")
    if subdivisions == 1 or not options.may_choose_mesh:
        return mesh
    return Mesh(child for element in aligned for child in element.split(*np.arange(1, subdivisions) / subdivisions))


def _with_edges(mesh: Mesh, edges: Sequence[Array | None]) -> Mesh:
    elements = list[Element]()
    for phase, own in enumerate(edges):
        usual = mesh.of_phase(phase)
        elements += usual if own is None else [usual[0].moved(*ends) for ends in pairwise(own.tolist())]
    return Mesh(elements)


def _resumed(runner: Runner, guess: Solution, hints: Hints) -> Trial | None:
    """A solve on the earlier solution's own mesh."""
    mesh = resumable_mesh(guess, runner.model)
    try:
        if mesh is None or size_objection(runner.model, mesh, runner.method):
            return None
        start = guessed_start(runner.model, hints, Proposal(simulate="open"))
        trial = runner.run(Step(mesh, note="resumed"), replace(start, cost=guess.cost))
    except SettingsError:
        return None
    return trial if trial.round.solved and trial.round.errors.worst < SETTINGS.resumable_error else None


def _from_coarse(runner: Runner, step: Step, start: Start) -> Trial | None:
    """Grid sequencing: a cold start on a fine mesh takes more iterations, and can end in a false optimum."""
    coarse = StartingMesh(SETTINGS.coarse_elements, nodes=SETTINGS.coarse_nodes)
    times = runner.model.phase_times(start.constants)
    if len(step.mesh) <= 2 * SETTINGS.coarse_elements * len(times):
        return None
    mesh = coarse.build(coarse, times, runner.method.transcription)
    rough = runner.run(replace(step, mesh=mesh, scout=True, note="coarse"), start)
    if not rough.round.solved or rough.round.errors.dynamics > SETTINGS.coarse_residual:
        return None
    # Where limits are active, a warm start right on them is slower than a cold one from inside.
    source = start if any(phase.spans for phase in rough.round.phases) else rough
    trial = runner.run(replace(step, tentative=False), source, rough.assessment.as_start())
    return trial if trial.round.solved else None
