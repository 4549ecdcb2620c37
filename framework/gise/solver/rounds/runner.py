"""Runs a round: transcribe, solve and assess."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gise.assessment.assessment import Assessment
from gise.errors import ProblemError
from gise.extension.backend import Outcome
from gise.extension.refinement import Step
from gise.extension.round import Round
from gise.mesh.mesh import Mesh
from gise.model.black_boxes.watch import current_watch
from gise.model.compiled.model import Model
from gise.solution.solution import RoundRecord
from gise.solver.budget import Budget
from gise.solver.nlp.monitor import Monitor, outcome_of
from gise.solver.nlp.projection import projected, scale_cost_to_start
from gise.solver.nlp.request import NlpRequest, request_for
from gise.solver.options import Options
from gise.solver.rounds.abnormal import abnormal_extremal
from gise.solver.rounds.bracket import Bracket
from gise.solver.rounds.break_order import across_breaks
from gise.solver.rounds.delay_iteration import with_settled_delays
from gise.solver.rounds.history import History
from gise.solver.rounds.trial import Trial
from gise.transcription.start import Start
from gise.transcription.transcribe import Transcription, count_unknowns


class Runner:
    def __init__(
        self, model: Model, options: Options, budget: Budget, on_round: Callable[[RoundRecord], None] | None = None
    ) -> None:
        self.model, self.options, self.budget, self.boxes = model, options, budget, current_watch()
        self.method, self.tol = options.method, options.tol
        self.history = History(self.tol, budget, on_round or options.on_round)
        self._bracket, self.iterations_in_round = Bracket(self.history), 0
        self.strategy_has_stopped = False
        self.past = model.stated_past() if model.is_relaxed else ()
        # The round of the elastic problem, if that has shown this one to be infeasible.
        self.least_violation: Trial | None = None
        # Whether it has shown instead that the limits are not why an NLP was infeasible.
        self.limits_are_not_the_cause = False

    def run(self, step: Step, source: Trial | Start, start: Start | None = None) -> Trial:
        """From an earlier trial or from a guess. `start` replaces its path, but its first sizes remain."""
        if isinstance(source, Trial):
            first, request = source.assessment.first, request_for(step, self.tol, source.round.errors.dynamics)
            start = start or source.assessment.start_for(step.mesh, request.warm)
        else:
            first, request, start = (
                source,
                request_for(step, self.tol, None if source.cost is None else 0.0),
                start or source,
            )

        def solve(mesh: Mesh, start: Start) -> Trial:
            transcription, before = (
                Transcription(self.model, mesh, self.method, start, self.tol),
                self.iterations_in_round,
            )
            if request.projects and (feasible := projected(transcription, self.tol, lambda: not self._is_cancelled())):
                return self._solve(feasible, step, first, request.after_projection(), self.iterations_in_round - before)
            return self._solve(transcription, step, first, request, self.iterations_in_round - before)

        is_over = self.budget.is_spent
        solve_with_delays = partial(with_settled_delays, solve, is_over)
        return self._checked(across_breaks(self.model, solve_with_delays, step.mesh, start, is_over), step)

    def run_on(self, transcription: Transcription, step: Step, source: Trial, tolerance: float) -> Trial:
        """On an NLP that is there already."""
        request = replace(request_for(step, self.tol, 0.0), tolerance=tolerance)
        return self._checked(self._solve(transcription, step, source.assessment.first, request), step)

    def record(self, trial: Trial) -> None:
        self.iterations_in_round = 0
        self.history.add_round(trial)

    def _solve(
        self, transcription: Transcription, step: Step, first: Start, request: NlpRequest, spent: int = 0
    ) -> Trial:
        """`spent` counts the iterations of a projection."""
        if not transcription.nlp.start.size:
            raise ProblemError("Every variable of the problem is fixed, so there is nothing to solve for.")
        request = replace(request, tolerance=max(request.tolerance, self.boxes.calibrate()))
        if transcription.start.cost is None:
            scale_cost_to_start(transcription.nlp)
        before = transcription.evaluations
        result = Monitor(transcription.nlp, request, self._is_cancelled).solve(self.options.backend)
        # An interior-point method often loses its way in the thin slab that slack leaves of an equation.
        if result.outcome != "solved" and not self.budget.is_spent() and transcription.nlp.drop_slack():
            spent += result.iterations
            result = Monitor(transcription.nlp, request, self._is_cancelled).solve(self.options.backend)
        evaluations = transcription.evaluations - before
        self.boxes.raise_fatal()
        assessment, outcome = Assessment(transcription, result, first), result.outcome
        if outcome == "stopped" and not self.budget.interrupted:
            solved = self.history.solved
            outcome = outcome_of(
                assessment, self.tol, *((self.history.best().round, solved[-1]) if solved else (None, None))
            )
        trial = Trial(self._round(assessment, outcome, step), assessment, self.history.nlp_count)
        self.history.add_nlp(trial.round, spent + result.iterations, evaluations, step.note)
        return trial

    def _checked(self, trial: Trial, step: Step) -> Trial:
        """With what takes more than one NLP to know of the cost's error."""
        if not trial.round.converged and (fold := abnormal_extremal(trial.assessment, self.tol)):
            return Trial(self._round(fold, "solved", step), fold, trial.serial)
        if not trial.round.solved or step.scout:
            return trial
        return self.history.corrected(self._bracket.bracket_cost(trial, self._solve_relaxed))

    def _solve_relaxed(self, source: Trial, step: Step) -> Trial:
        start = source.assessment.start_for(step.mesh, is_warm=True)
        transcription = Transcription(self.model, step.mesh, self.method, start, self.tol, sampled=True)
        return self._solve(transcription, step, source.assessment.first, request_for(step, self.tol, 0.0))

    def _round(self, assessment: Assessment, outcome: Outcome, step: Step) -> Round:
        phases = tuple(phase.result(self.method.basis, self.model.origin) for phase in assessment.phases)
        mesh = Mesh(element for phase in phases for element in phase.elements)
        return Round(
            number=len(self.history.trials) + 1,
            mesh=mesh,
            outcome=outcome,
            cost=self.model.sign * assessment.cost,
            errors=assessment.errors,
            phases=phases,
            tol=max(self.tol, self.boxes.floor),
            transcription=self.method.transcription,
            basis=self.method.basis,
            order=self.method.order,
            has_cost=self.model.has_cost,
            objective=assessment.cost,
            cost_size=assessment.cost_size,
            memory=step.memory,
            scout=step.scout,
            iterations=assessment.result.iterations,
            unknowns=len(assessment.result.point),
            indicators=assessment.indicators,
            max_nodes=getattr(self.method.scheme, "max_nodes", None),
            room=self.options.max_unknowns / count_unknowns(self.model, mesh),
        )

    def _is_cancelled(self) -> bool:
        self.iterations_in_round += 1
        if self.options.on_iteration is not None:
            self.options.on_iteration(self.iterations_in_round)
        return self.budget.is_spent()
