"""The one loop: transcribe, solve, measure, refine."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gise.errors import ConvergenceWarning, PluginError, SettingsError
from gise.extension.backend import Backend
from gise.extension.basis import Basis, Quadrature
from gise.extension.refinement import Refinement, Step, Stop
from gise.extension.registry import DEFAULTS
from gise.extension.scheme import Scheme
from gise.extension.start import Initialiser
from gise.mesh.mesh import Mesh
from gise.mesh.starting_mesh import StartingMesh
from gise.model.black_boxes.watch import watching
from gise.model.compiled.reuse import borrowed_model
from gise.model.problem import Problem
from gise.solution.simulation import Simulation
from gise.solution.solution import RoundRecord, Solution
from gise.solver.budget import Budget, Interrupted
from gise.solver.choices.choosing import with_pure_choices
from gise.solver.options import Options
from gise.solver.result import diagnosis
from gise.solver.result.infeasibility import inconsistent_end
from gise.solver.result.packing import solution_of, with_scenario_costs
from gise.solver.rounds.last_check import checked
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial
from gise.solver.starts.multistart import first_round
from gise.solver.starts.recovery import has_outgrown, within_boxes
from gise.transcription.transcribe import chosen_unknowns, size_objection, with_breaks

TOL = 1e-8
MAX_ROUNDS = 100
MAX_UNKNOWNS = 50_000
# The share of max_seconds after which a relaxation is rounded, however rough it still is.
_FOR_RELAXATION = 0.3


def solve(
    problem: Problem,
    tol: float = TOL,
    *,
    inputs: Mapping[str, Any] | None = None,
    basis: str | Basis = DEFAULTS["basis"],
    quadrature: str | Quadrature = DEFAULTS["quadrature"],
    backend: str | Backend = DEFAULTS["backend"],
    refinement: str | Refinement = DEFAULTS["refinement"],
    start: str | Initialiser = DEFAULTS["start"],
    transcription: str | Scheme = "strict",
    mesh: int | Mapping[str, Any] | StartingMesh | Mesh | None = None,
    guess: Solution | Simulation | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    max_seconds: float | None = None,
    max_rounds: int = MAX_ROUNDS,
    max_unknowns: int = MAX_UNKNOWNS,
    on_round: Callable[[RoundRecord], None] | None = None,
    on_iteration: Callable[[int], None] | None = None,
) -> Solution:
    """Solve an optimal control problem until all four error measures are within `tol`.

    A solve that does not converge returns its best solution, and issues a `ConvergenceWarning`.

    Args:
        problem: It is not changed.
        tol: The bound on the four relative errors.
        inputs: Other values for the problem's inputs, for this solve alone.
        basis: Like each of the plugins below, a registered name or an object.
        quadrature: What integrates the dynamics on an element.
        backend: The NLP solver.
        refinement: The strategy that chooses meshes.
        start: What proposes first guesses.
        transcription: The scheme that turns an element into equations.
        mesh: The first one: a number of elements, a `StartingMesh` or a dict of its fields, or a `Mesh`.
        guess: An earlier solution or its path, a simulation, or a dict by name of whatever a variable's own `guess=`
            takes, with "tf" and parameters.
        max_seconds: Like the other two budgets, it ends refinement with the best round so far.
        max_rounds: The most meshes.
        max_unknowns: The largest NLP that refinement may ask for.
        on_round: Called with each line of the history.
        on_iteration: Called after each of the backend's iterations, with their number so far in this round.

    Raises:
        ProblemError: If the problem is ill-formed, or cannot be evaluated at its guess.
        SettingsError: If a setting is invalid, or several cannot work together.
        Interrupted: At Ctrl-C. It holds the best solution so far.
    """
    options = Options(
        tol=tol,
        basis=basis,
        quadrature=quadrature,
        backend=backend,
        refinement=refinement,
        start=start,
        transcription=transcription,
        mesh=mesh,
        guess=guess,
        max_seconds=max_seconds,
        max_rounds=max_rounds,
        max_unknowns=max_unknowns,
        on_round=on_round,
        on_iteration=on_iteration,
    )
    # A model that is undefined at a trial point is the backend's business, not a warning's.
    with (
        Budget(max_seconds) as budget,
        np.errstate(all="ignore"),
        watching() as boxes,
        borrowed_model(problem, inputs) as model,
    ):
        runner = Runner(model, options, budget)
        first_round(runner, options.guess)
        _, solution = finish(runner)
        if solution.status == "failed" and not budget.is_spent():
            boxes.raise_any()

    if budget.interrupted:
        raise Interrupted(solution)
    if not solution.success:
        warnings.warn(f"'{solution.name}' is {solution.status}. {solution.message}", ConvergenceWarning, 2)
    return solution


def finish(runner: Runner, is_final: bool = False, nudges: bool = True) -> tuple[Trial, Solution]:
    """All that follows the first round. Integer controls are relaxed until then, and also in the round returned.

    With `is_final` that round is only checked. With `nudges`, sensitivities may take further NLPs.
    """
    with runner.budget.first(_FOR_RELAXATION if runner.model.is_relaxed else 1):
        kept, reason = refine(runner, is_final)
    solution = solution_of(runner, kept, reason, nudges)
    solution = with_pure_choices(runner, kept, solution, refine) if runner.model.is_relaxed else solution
    return kept, with_scenario_costs(solution, runner.model)


def refine(runner: Runner, is_final: bool = False) -> tuple[Trial, str]:
    """From the first round to the one to keep, with the reason why refinement ended."""
    first = runner.history.trials[0]
    if not first.round.solved or inconsistent_end(first.assessment, runner.tol):
        return first, ""
    kept, reason = (first, "") if is_final else _rounds(runner, first)
    return checked(runner, kept, reason, partial(_rounds, runner))


def _rounds(runner: Runner, trial: Trial) -> tuple[Trial, str]:
    """Run rounds from that one until the strategy is done or a budget is spent."""
    options, history = runner.options, runner.history
    runner.strategy_has_stopped = False
    while not runner.budget.is_spent():
        if diagnosis.stays_outside_table([each.assessment for each in history.trials if each.round.solved]):
            return history.trial_of(None), ""
        step = options.strategy.refine(trial.round) or Stop()
        if isinstance(step, Step | Stop) and step.metrics:
            history.annotate(trial.round, metrics=_as_numbers(step.metrics))
        if isinstance(step, Stop):
            kept, best, runner.strategy_has_stopped = history.trial_of(step.keep), history.best(), True
            reason = step.reason or "The refinement strategy went no further. Try refinement=junction."
            return best if best.round.converged and not kept.round.converged else kept, reason
        step = Step(step) if isinstance(step, Mesh) else step
        if not isinstance(step, Step):
            raise PluginError(f"{options.strategy!r} must return a Mesh, a Step, a Stop or None, not {step!r}.")
        # Of a relaxation only the cost is kept, so its junctions need not be placed.
        if runner.model.is_relaxed and history.best().round.converged:
            return history.best(), ""
        if len(history.trials) >= options.max_rounds:
            return history.best(), f"The budget of rounds ran out: raise max_rounds, now {options.max_rounds}."
        try:
            source = history.trial_of(step.start)
            constants = source.assessment.constants
            step = replace(step, mesh=with_breaks(runner.model, step.mesh, constants))
            if chosen_unknowns(runner.model, step.mesh, constants) > options.max_unknowns:
                return history.best(), f"The budget of size ran out: raise max_unknowns, now {options.max_unknowns:,}."
            if objection := size_objection(runner.model, step.mesh, runner.method):
                raise SettingsError(objection)
            runner.record(trial := runner.run(step, source))
            # A cost that falls ever more slowly lets each NLP stop, and shows only from round to round.
            if has_outgrown(trial) and not any(map(has_outgrown, history.trials[:-1])):
                first = history.trials[0]
                boxed = within_boxes(runner, Step(first.round.mesh, scout=True), first.assessment.first)
                if boxed.round.outcome == "unbounded":
                    runner.record(boxed)
                    return boxed, ""
        except SettingsError as error:
            return history.best(), f"The next mesh was refused: {str(error).rstrip('.')}."
    return history.best(), runner.budget.reason


def _as_numbers(metrics: Mapping[str, float]) -> dict[str, float]:
    try:
        return {str(name): float(value) for name, value in metrics.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise PluginError(f"A strategy's metrics must be a dict of numbers, not {metrics!r}.") from error
