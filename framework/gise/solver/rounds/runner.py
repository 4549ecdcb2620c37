"""Runs single rounds and keeps their record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gise.assessment.assessment import Assessment
from gise.assessment.contacts import junction_times
from gise.assessment.reading import Reading
from gise.errors import ProblemError
from gise.extension.backend import Backend, Nlp, NlpResult
from gise.extension.refinement import Step
from gise.extension.round import Round
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise
from gise.model.black_boxes.watch import current_watch
from gise.model.compiled.model import Model
from gise.solution.solution import RoundRecord, Solution, Status
from gise.solver.budget import Budget
from gise.solver.nlp.monitor import Iterates
from gise.solver.nlp.patience import Patience
from gise.solver.nlp.projection import projected
from gise.solver.nlp.screening import solved_near_start
from gise.solver.result import diagnosis
from gise.solver.result.accuracy_advice import outlook
from gise.solver.result.packing import parameter_values, phase_data
from gise.solver.rounds.abnormal import at_fold
from gise.solver.rounds.break_order import across_breaks
from gise.solver.rounds.delay_iteration import relinearised
from gise.solver.rounds.history import Doubt, bounded_by, calibrated_by, proven_error
from gise.solver.rounds.trial import Trial
from gise.transcription.operators import Discretisation
from gise.transcription.sparse_nlp import Effort, Unscaled
from gise.transcription.start import Start
from gise.transcription.transcribe import Transcription

_SCOUT_TOLERANCE = 1e-7
# A finer mesh leaves more than this share of what it may gain, so its NLP need not be solved any better.
_SHARE_OF_GAIN = 3e-4
# Nor better than this share of the tolerance. Its last digits take the most iterations.
_SHARE_OF_TOL = 0.03
# A finer mesh leaves more than this share of the dynamics' error, which blurs the cost. Beyond a tenth, all is alike.
_SHARE_OF_RESIDUAL, _UNRESOLVED = 3e-3, 0.1
# An NLP that was cut short counts as solved if its residuals are below this share of the errors.
_SHARE_OF_ERROR = 0.01
# Beyond this, multipliers no longer tell which limits are active.
_LOOSEST = 3e-6
# A check that needs more iterations than this has found something to gain.
_MOST_CHECKING = 80
# This is well beyond what a projection leaves, so a search that ends here has only lost its way.
_LOST = 0.01
# From a feasible start, a search may break the constraints by more than this for so many iterations.
_NEAR, _STRAYING = 0.1, 50


class Runner:
    def __init__(
        self,
        model: Model,
        method: Discretisation,
        backend: Backend,
        tol: float,
        budget: Budget,
        listener: Callable[[RoundRecord], None] | None,
        on_iteration: Callable[[int], None] | None,
    ) -> None:
        self.model, self.method, self.tol, self.budget = model, method, tol, budget
        self._backend, self._listener, self._on_iteration = backend, listener, on_iteration
        self._asked = 0
        self.trials: list[Trial] = []
        self._history: list[RoundRecord] = []
        self._failed_checks: list[int] = []
        # The iterations since the last round was recorded, and its time.
        self.iterations, self._recorded_at = 0, 0.0

    def run(self, step: Step, start: Start, first: Start, effort: Effort) -> Trial:
        """Transcribe, solve and measure. The step decides the effort's tolerance."""
        finest = _SCOUT_TOLERANCE if step.scout else max(min(1e-3 * self.tol, 1e-10), 1e-13)
        tolerance = max(min(_SHARE_OF_GAIN * step.gain, _LOOSEST), finest, _SHARE_OF_TOL * self.tol * (step.gain > 0))
        effort = replace(effort, tolerance=tolerance, warm=effort.warm and not step.scout, gain=step.gain)
        unresolved = step.start.errors.dynamics if step.gain and step.start is not None else 0.0
        negligible = _SHARE_OF_RESIDUAL * min(unresolved, _UNRESOLVED)
        effort = replace(effort, leeway=max(self.tol, effort.leeway), negligible=negligible)

        def solve(mesh: Mesh, begin: Start) -> Trial:
            transcription = Transcription(self.model, mesh, self.method, begin, effort)
            feasible = projected(transcription, effort, self._goes_on_projecting) if effort.projects else None
            if feasible is None:
                return self.run_on(transcription, step, first, effort)
            trial = self.run_on(
                feasible, step, first, replace(effort, patience=effort.patience and _STRAYING, near=_NEAR)
            )
            is_lost = trial.round.outcome == "infeasible" and trial.assessment.point.infeasibility > _LOST
            return trial.with_outcome("failed") if is_lost else trial

        is_over = self.budget.is_spent
        return across_breaks(self.model, partial(relinearised, solve, is_over), step.mesh, start, is_over)

    def run_on(self, transcription: Transcription, step: Step, first: Start, effort: Effort) -> Trial:
        """Solve and measure an NLP that is there already."""
        result = self._solve(transcription, effort, step.max_iterations)
        assessment = Assessment(transcription, result, first)
        if assessment.errors.worst > self.tol and (fold := at_fold(assessment, effort, self.tol)):
            assessment, result = fold, fold.result
        if result.outcome == "stopped" and not self.budget.interrupted and self._will_do(assessment):
            result = replace(result, outcome="solved")
        phases = tuple(phase.result(self.method.basis, self.model.origin) for phase in assessment.phases)
        round_ = Round(
            number=len(self.trials) + 1,
            mesh=Mesh(element for phase in phases for element in phase.elements),
            outcome=result.outcome,
            cost=self.model.sign * assessment.cost,
            errors=assessment.errors,
            phases=phases,
            tol=max(self.tol, current_watch().floor),
            transcription=self.method.transcription,
            basis=self.method.basis,
            order=self.method.order,
            has_cost=self.model.has_cost,
            objective=assessment.cost,
            cost_size=assessment.cost_size,
            memory=step.memory,
            scout=step.scout,
            iterations=result.iterations,
            unknowns=len(result.point),
        )
        if round_.solved and not step.scout:
            earlier = [trial.round for trial in self.trials if trial.round.solved]
            round_ = bounded_by(earlier, self._second_opinion(round_, assessment, effort, earlier))
            round_ = calibrated_by(earlier, round_)
        return Trial(round_, assessment, None if round_.solved else self._trouble(transcription, assessment))

    def record(self, trial: Trial, note: str) -> None:
        round_, now = trial.round, self.budget.elapsed
        edges = [edge for phase in round_.phases for edge in phase.edges[:-1].tolist()]
        entry = RoundRecord(
            round_.number,
            round_.mesh,
            (*edges, float(round_.phases[-1].edges[-1])),
            round_.outcome,
            round_.cost,
            round_.errors,
            now - self._recorded_at,
            self.iterations,
            round_.unknowns,
            note,
        )
        self.trials.append(trial)
        self._history.append(entry)
        self.iterations, self._asked, self._recorded_at = 0, 0, now
        if self._listener is not None:
            self._listener(entry)

    def trial_of(self, round_: Round | None) -> Trial:
        """The trial of a round, or with None the last solved one."""
        if round_ is not None:
            return self.trials[round_.number - 1]
        return next((trial for trial in reversed(self.trials) if trial.round.solved), self.trials[-1])

    def best(self) -> Trial:
        """The last round that converged, or else the solved one with the least error."""
        solved = [trial.round for trial in self.trials if trial.round.solved]

        def rank(trial: Trial) -> tuple[bool, float, float]:
            round_ = trial.round
            error = proven_error(round_, solved if round_.errors.worst > self.tol and round_.solved else [])
            return not round_.solved, max(error, self.tol), max(round_.errors.worst, self.tol)

        return min(reversed(self.trials), key=rank)

    def solution(self, trial: Trial, reason: str) -> Solution:
        round_, assessment, model = trial.round, trial.assessment, self.model
        status, message = self._verdict(trial, reason)
        return Solution(
            name=model.name,
            status=status,
            message=message + ("" if status == "converged" else current_watch().on_failure()),
            cost=round_.cost + 0.0,
            errors=round_.errors,
            tol=self.tol,
            parameters=parameter_values(assessment),
            junctions=junction_times(round_.phases) if round_.solved else np.zeros(0),
            mesh=round_.mesh,
            history=tuple(self._history),
            _origin=model.origin,
            _phases=tuple(map(phase_data, assessment.phases, round_.phases)),
            _vectors=model.vectors,
            _end_multipliers={
                c.name: float(m) for c, m in zip(model.end_constraints, assessment.end_multipliers, strict=True)
            },
            inputs=model.inputs.by_name(),
            _sensitivities=model.inputs.by_name(assessment.sensitivities * (1 if round_.solved else np.nan) + 0.0),
            seconds=self.budget.elapsed,
        )

    def _will_do(self, unfinished: Assessment) -> bool:
        """Whether the backend wanted more digits than the mesh or `tol`, or was stopped at the best point so far."""
        errors, point = unfinished.errors, unfinished.point
        if errors.worst <= self.tol or not (self.trials and (best := self.best().round).solved):
            return errors.worst <= self.tol
        # A barrier that is still up raises the cost, by more than a rough round's estimate may tell.
        if errors.worst <= best.errors.worst and unfinished.cost <= best.objective:
            return True
        left = max(point.infeasibility, point.optimality_gap / unfinished.cost_size)
        return left < _SHARE_OF_ERROR * min(errors.cost, self.trial_of(None).round.errors.worst)

    def _verdict(self, trial: Trial, reason: str) -> tuple[Status, str]:
        round_, assessment = trial.round, trial.assessment
        if round_.converged and round_.errors.worst <= self.tol:
            return "converged", f"All four errors are within tol = {self.tol:g}."
        table = diagnosis.outside_table(assessment, self.tol)
        if round_.solved:
            reason = current_watch().on_noise(self.tol, round_.errors.worst) or reason
            left = diagnosis.errors_left(assessment, round_.errors, self.tol)
            advice = outlook(round_.errors, self._history, self.budget.elapsed)
            return "inaccurate", table or f"{left} {reason} {advice}"
        hint = f" {table}" if table else ""
        if round_.outcome == "infeasible":
            return "infeasible", diagnosis.infeasible(assessment) + hint
        if round_.outcome == "unbounded":
            return "unbounded", diagnosis.unbounded(assessment) + hint
        if self.budget.is_spent():
            return "failed", f"No NLP was solved yet. {self.budget.reason}"
        return "failed", diagnosis.failed(assessment, trial.trouble) + hint

    def _goes_on_projecting(self) -> bool:
        self.iterations += 1
        return not self._should_stop()

    def _should_stop(self) -> bool:
        self._asked += 1
        if self._on_iteration is not None:
            self._on_iteration(self._asked)
        return self.budget.is_spent()

    def _solve(self, transcription: Transcription, effort: Effort, most: int | None = None) -> NlpResult:
        nlp = transcription.nlp
        if not nlp.start.size:
            raise ProblemError("Every variable of the problem is fixed, so there is nothing to solve for.")
        nlp.tolerance = max(nlp.tolerance, current_watch().calibrate())
        iterates = Iterates(nlp, effort.negligible)
        nlp.on_hessian = iterates.see if effort.warm else None
        result = solved_near_start(nlp, partial(self._call, patience=Patience(nlp, iterates, most, effort)))
        nlp.on_hessian = None
        point, multipliers = (np.asarray(a, float).ravel() for a in (result.point, result.multipliers))
        if not (np.isfinite(point).all() and np.isfinite(multipliers).all()):
            point, multipliers = np.where(np.isfinite(point), point, nlp.start), np.zeros(len(multipliers))
            result = replace(result, outcome="failed") if result.outcome == "solved" else result
        return iterates.or_better(replace(result, point=point, multipliers=multipliers))

    def _call(self, nlp: Nlp, is_futile: Callable[[], bool], patience: Patience) -> NlpResult:
        nlp.should_stop = lambda: self._should_stop() or patience.is_over() or is_futile()
        result = self._backend.solve(nlp)
        # Patience refers to the NLP, and that cycle would keep its arrays until the collector comes by.
        nlp.should_stop = self.budget.is_spent
        current_watch().raise_fatal()
        self.iterations += result.iterations
        return result

    def _second_opinion(self, round_: Round, assessment: Assessment, effort: Effort, earlier: list[Round]) -> Round:
        """If only an overrated part of the cost's error stands in the way, bracket the optimum from below."""
        doubt = Doubt(round_, assessment)
        if not doubt.is_all_that_is_left or (earlier and doubt.is_borne_out_by(earlier[-1])):
            return round_
        if proven_error(replace(round_, errors=replace(round_.errors, cost=0.0)), earlier) > round_.tol:
            return round_
        if self._failed_checks and round_.number < self._failed_checks[-1] + 2 ** len(self._failed_checks):
            # A check costs as much as a round, so after each that settles nothing the next waits longer.
            return round_
        self._failed_checks.append(round_.number)
        tolerance = min(effort.tolerance, 0.01 * self.tol)
        effort = replace(effort, warm=True, gain=100 * self.tol, tolerance=tolerance, negligible=0.0)
        start = replace(assessment.as_start(), duals=assessment.duals())
        relaxed = Transcription(self.model, doubt.richer_mesh(), self.method, start, effort, True)
        result = self._solve(relaxed, effort, _MOST_CHECKING)
        if result.outcome != "solved":
            return round_
        round_ = doubt.settled_by(Unscaled(relaxed.nlp, result.point, result.multipliers).rows[0])
        if round_.converged:
            self._failed_checks.clear()
        return round_

    def _trouble(self, transcription: Transcription, assessment: Assessment) -> str | None:
        point = assessment.point
        if point.undefined_at is None:
            return None
        kept, point.unknowns = point.unknowns, point.undefined_at
        readings = [
            Reading(*parts, point, parts[0].sizes)
            for parts in zip(transcription.layouts, transcription.limits, strict=True)
        ]
        point.unknowns = kept
        paths = [Piecewise(reading.shares, reading.series) for reading in readings]
        start = replace(transcription.start, paths=paths, constants=point.undefined_at[: len(self.model.constants)])
        shares = np.linspace(0, 1, 2001)
        return diagnosis.undefined(self.model, start, False, shares) or diagnosis.undefined(
            self.model, start, True, shares
        )
