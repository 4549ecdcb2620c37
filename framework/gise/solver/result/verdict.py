"""Decides the status of a solution, and writes its message."""

from __future__ import annotations

from gise.solution.solution import Status
from gise.solver.result import diagnosis, infeasibility
from gise.solver.result.accuracy_advice import accuracy_advice
from gise.solver.rounds.runner import Runner
from gise.solver.rounds.trial import Trial


def verdict(runner: Runner, trial: Trial, reason: str) -> tuple[Status, str]:
    """`reason` says why refinement ended."""
    round_, assessment, tol = trial.round, trial.assessment, runner.tol
    if round_.solved and round_.errors.worst <= tol:
        return "converged", f"All four errors are within tol = {tol:g}.{diagnosis.remarks(assessment)}"
    table, boxes = diagnosis.outside_table(assessment, tol), runner.boxes.on_failure()
    if inconsistency := infeasibility.inconsistent_end(assessment, tol):
        return "infeasible", inconsistency
    if round_.solved:
        reason = runner.boxes.on_noise(tol, round_.errors.worst) or reason
        elapsed = None if runner.strategy_has_stopped else runner.budget.elapsed
        advice = accuracy_advice(round_.errors, runner.history.records(), elapsed)
        left = f"{diagnosis.errors_left(assessment, round_.errors, tol)}{diagnosis.remarks(assessment)}"
        return "inaccurate", (table or f"{left} {reason} {advice}") + boxes
    hints = (f" {table}" if table else "") + boxes
    if round_.outcome == "unbounded":
        return "unbounded", diagnosis.unbounded(assessment) + hints
    # A search for a feasible point that was cut short says nothing of feasibility.
    if runner.budget.is_spent():
        return "failed", f"No NLP was solved yet. {runner.budget.reason}{boxes}"
    if runner.method.overdetermined:
        advice = (
            "Its equations may have no solution where the problem has one. Try another start, or transcription=strict."
        )
        return "failed", f"The NLP of transcription={runner.method.transcription} was not solved. {advice}{hints}"
    if runner.least_violation:
        return "infeasible", infeasibility.limits_to_relax(runner.least_violation.assessment) + hints
    may_blame_limits = infeasibility.has_conditions(runner.model) and not runner.limits_are_not_the_cause
    if round_.outcome == "infeasible" and may_blame_limits:
        return "infeasible", diagnosis.infeasible(assessment) + hints
    return "failed", diagnosis.failed(assessment) + hints
