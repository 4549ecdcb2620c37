"""Remembers a backend's best iterate. One that is stopped may be in the middle of a detour."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.extension.backend import NlpResult
from gise.transcription.sparse_nlp import SparseNlp

# A point that breaks the scaled constraints by more is no answer, and the last one tells more of what went wrong.
_FEASIBLE = 3e-5


class Iterates:
    """Sees each iterate when its Hessian is asked for, since only then are its multipliers told."""

    def __init__(self, nlp: SparseNlp) -> None:
        self._nlp, self.largest_multiplier = nlp, 0.0
        self._least, self._best = math.inf, (nlp.start, np.zeros(len(nlp.constraint_lower)))

    def see(self, point: Array, objective_factor: float, multipliers: Array) -> None:
        self.largest_multiplier = float(np.abs(multipliers).max(initial=0))
        if objective_factor != 1:
            return
        violation = self._nlp.violation(point)
        if violation < _FEASIBLE and (merit := self._merit(point, violation)) < self._least:
            self._least, self._best = merit, (point.copy(), multipliers.copy())

    def or_better(self, result: NlpResult) -> NlpResult:
        if result.outcome == "stopped" and self._least < self._merit(result.point, self._nlp.violation(result.point)):
            return replace(result, point=self._best[0], multipliers=self._best[1])
        return result

    def _merit(self, point: Array, violation: float) -> float:
        return self._nlp.objective(point) + violation
