"""Watches one NLP: it decides when the backend stops, keeps the best iterate, and settles the outcome.

It counts iterations and not seconds, so that a solve is repeatable.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array
from gise.assessment.assessment import Assessment
from gise.extension.backend import Backend, NlpResult, Outcome
from gise.extension.round import Round
from gise.solver.nlp.request import NlpRequest
from gise.transcription.sparse_nlp import SparseNlp


@dataclass(frozen=True)
class MonitorSettings:
    # An iterate that breaks the scaled constraints by more is no answer, and the last one tells more of the cause.
    feasible: float = 3e-5
    # A search that lasts this long is following a flat valley. Its last `window` iterations tell what it still gains.
    long_search: int = 20
    window: int = 6
    # Scaled multipliers this large show constraints that contradict each other. Each further iteration is very slow.
    diverged_multiplier: float = 1e10
    # This is well beyond what a projection leaves, so a search that ends here has only left the feasible region.
    lost_violation: float = 0.01
    # An NLP that was stopped counts as solved if its residuals are below this share of the mesh's errors.
    share_of_error: float = 0.01


SETTINGS = MonitorSettings()


class Monitor:
    """`is_cancelled` is asked in each iteration, and tells whether the whole solve should stop."""

    def __init__(self, nlp: SparseNlp, request: NlpRequest, is_cancelled: Callable[[], bool]) -> None:
        self._nlp, self._request, self._is_cancelled = nlp, request, is_cancelled
        self._iterations = self._last_progress = self._observed = 0
        self._progress_mark = self._least_violation = self._least_merit = math.inf
        self._best: tuple[Array, Array | None] = nlp.start, None
        self._recent_costs = deque[float](maxlen=SETTINGS.window)
        self._has_diverged = self._has_settled = False

    def solve(self, backend: Backend) -> NlpResult:
        nlp, request = self._nlp, self._request
        nlp.tolerance, nlp.warm, nlp.gain = request.tolerance, request.warm, request.gain
        # A backend that does not pass its iterates to `should_stop` still shows them when it asks for a Hessian.
        nlp.should_stop, nlp.on_hessian = self._should_stop, self._observe
        result = backend.solve(nlp)
        # The cycle would keep the NLP's arrays until the garbage collector comes by.
        nlp.should_stop, nlp.on_hessian = lambda *iterate: False, None
        point, multipliers = (np.asarray(values, float).ravel() for values in (result.point, result.multipliers))
        outcome = result.outcome
        if not (np.isfinite(point).all() and np.isfinite(multipliers).all()):
            point, multipliers = np.where(np.isfinite(point), point, nlp.start), np.zeros(len(multipliers))
            outcome = "failed" if outcome == "solved" else outcome
        best = self._best[0], multipliers if self._best[1] is None else self._best[1]
        # A feasible iterate refutes `infeasible`. The error measures tell what it lacks.
        is_refuted = outcome == "infeasible" and self._least_violation <= min(nlp.tolerance, SETTINGS.feasible)
        if is_refuted or (outcome == "stopped" and self._has_settled):
            outcome, (point, multipliers) = "solved", best
        elif outcome == "stopped" and self._least_merit < nlp.objective(point) + nlp.violation(point):
            point, multipliers = best
        elif outcome == "infeasible" and request.is_projected and nlp.violation(point) > SETTINGS.lost_violation:
            outcome = "failed"
        return replace(result, outcome=outcome, point=point, multipliers=multipliers)

    def _should_stop(self, point: Array | None = None, multipliers: Array | None = None) -> bool:
        request, stall = self._request, self._request.stall
        self._iterations += 1
        if point is not None:
            self._nlp.on_hessian = None
            self._observe(np.asarray(point, float), multipliers)
        if stall and (violation := self._nlp.violation(point)) < max(self._progress_mark / 2, stall.violation):
            self._progress_mark, self._last_progress = violation, self._iterations
        has_stalled = stall and (self._has_diverged or self._iterations > self._last_progress + stall.iterations)
        is_spent = request.max_iterations is not None and self._iterations > request.max_iterations
        return self._is_cancelled() or bool(has_stalled) or is_spent or self._has_settled

    def _observe(self, point: Array, multipliers: Array | None) -> None:
        nlp, negligible = self._nlp, self._request.negligible
        if self._has_settled or not self._request.warm:
            return
        multipliers = None if multipliers is None else np.array(multipliers, float)
        self._has_diverged = (
            multipliers is not None and np.abs(multipliers).max(initial=0) > SETTINGS.diverged_multiplier
        )
        violation = nlp.violation(point)
        self._least_violation, self._observed = min(self._least_violation, violation), self._observed + 1
        if violation < SETTINGS.feasible and (merit := nlp.objective(point) + violation) < self._least_merit:
            self._least_merit, self._best = merit, (point.copy(), multipliers)
        if negligible and multipliers is not None and self._observed > SETTINGS.long_search - SETTINGS.window:
            # The Lagrangian is about the cost of the nearest feasible point.
            values = nlp.constraints(point)
            excess = values - values.clip(nlp.constraint_lower, nlp.constraint_upper)
            self._recent_costs.append(nlp.objective(point) + float(multipliers @ excess))
        if len(self._recent_costs) == SETTINGS.window and max(violation, np.ptp(self._recent_costs)) < negligible:
            self._has_settled, self._best = True, (point.copy(), multipliers)


def outcome_of(assessment: Assessment, tol: float, best: Round | None, last: Round | None) -> Outcome:
    """An NLP that was stopped is solved if the backend only wanted more digits than the mesh or `tol` can use.

    `best` and `last` are among the solved rounds so far.
    """
    errors, point, outcome = assessment.errors, assessment.point, assessment.result.outcome
    if outcome != "stopped" or errors.worst <= tol:
        return "solved" if outcome == "stopped" else outcome
    if best is None or last is None:
        return outcome
    # A barrier that is still up raises the cost, by more than a rough round's estimate may tell.
    is_best = errors.worst <= best.errors.worst and assessment.cost <= best.objective
    left = max(point.infeasibility, point.optimality_gap / assessment.cost_size)
    return "solved" if is_best or left < SETTINGS.share_of_error * min(errors.cost, last.errors.worst) else outcome
