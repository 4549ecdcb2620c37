"""Remembers a backend's best iterate. One that is stopped may be in the middle of a detour."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.extension.backend import NlpResult
from gise.transcription.sparse_nlp import SparseNlp

# A point that breaks the scaled constraints by more is no answer, and the last one tells more of what went wrong.
_FEASIBLE = 3e-5
# A search that is still on after so many iterations is following a flat valley. The last few tell what it gains.
_LONG, _RECENT = 20, 6


class Iterates:
    """Sees each iterate when its Hessian is asked for, since only then are its multipliers told."""

    def __init__(self, nlp: SparseNlp, negligible: float) -> None:
        self._nlp, self.largest_multiplier, self._least_violation = nlp, 0.0, math.inf
        self._least, self._best = math.inf, (nlp.start, np.zeros(len(nlp.constraint_lower)))
        self._negligible, self._count, self._recent = negligible, 0, deque[float](maxlen=_RECENT)
        # Whether the cost has come to rest at a feasible point, both to within what is negligible.
        self.has_settled = False

    def see(self, point: Array, objective_factor: float, multipliers: Array) -> None:
        self.largest_multiplier = float(np.abs(multipliers).max(initial=0))
        if objective_factor != 1 or self.has_settled:
            return
        violation = self._nlp.violation(point)
        self._least_violation = min(self._least_violation, violation)
        if violation < _FEASIBLE and (merit := self._merit(point, violation)) < self._least:
            self._least, self._best = merit, (point.copy(), multipliers.copy())
        self._count += 1
        if self._negligible and self._count > _LONG - _RECENT:
            self._recent.append(self._lagrangian(point, multipliers))
        if len(self._recent) == _RECENT and max(violation, np.ptp(self._recent)) < self._negligible:
            self.has_settled, self._best = True, (point.copy(), multipliers.copy())

    def or_better(self, result: NlpResult) -> NlpResult:
        # An iterate that was feasible refutes `infeasible`. The error measures tell what it lacks.
        is_refuted = result.outcome == "infeasible" and self._least_violation <= self._nlp.tolerance
        if is_refuted or (result.outcome == "stopped" and self.has_settled):
            return replace(result, outcome="solved", point=self._best[0], multipliers=self._best[1])
        if result.outcome == "stopped" and self._least < self._merit(result.point, self._nlp.violation(result.point)):
            return replace(result, point=self._best[0], multipliers=self._best[1])
        return result

    def _merit(self, point: Array, violation: float) -> float:
        return self._nlp.objective(point) + violation

    def _lagrangian(self, point: Array, multipliers: Array) -> float:
        """About the cost of the nearest feasible point."""
        nlp, values = self._nlp, self._nlp.constraints(point)
        excess = values - values.clip(nlp.constraint_lower, nlp.constraint_upper)
        return nlp.objective(point) + float(multipliers @ excess)
