"""Leaves the inequalities that are far from active out of a warm NLP. Each would cost two rows of its linear system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gise.arrays import Array
from gise.extension.backend import Nlp, NlpResult

# A solution moves by about the root of what it gains. A row must be so many times further off, and beyond the floor.
_MOVES, _FLOOR = 3, 0.02
# If the gain is not known.
_FAR = 0.3
# Fewer rows than this share of the unknowns are not worth the risk of a second solve.
_WORTHWHILE = 0.1
# A search that breaks a row which was left out for so many iterations in a row will not come back.
_ESCAPED = 3


def solved_near_start(nlp: Nlp, solve: Callable[[Nlp, Callable[[], bool]], NlpResult]) -> NlpResult:
    """The result is the whole NLP's: if a row that was left out is broken, that is solved after all.

    `solve` is told when to give up.
    """
    if not nlp.warm or nlp.memory is not None:
        return solve(nlp, lambda: False)
    is_far = _slacks(nlp, nlp.start) > (max(_MOVES * nlp.gain**0.5, _FLOOR) if nlp.gain else _FAR)
    if is_far.sum() < _WORTHWHILE * len(nlp.start):
        return solve(nlp, lambda: False)
    pruned = _Pruned(nlp, ~is_far)
    result = solve(pruned, pruned.has_escaped)
    is_cut_short = result.outcome == "stopped" and not pruned.has_escaped()
    if is_cut_short or (result.outcome == "solved" and not pruned.breaks_others(result.point)):
        return replace(result, multipliers=pruned.widened(result.multipliers))
    return solve(nlp, lambda: False)


def _slacks(nlp: Nlp, point: Array) -> Array:
    values = nlp.constraints(np.asarray(point, float).ravel())
    return np.asarray(np.minimum(values - nlp.constraint_lower, nlp.constraint_upper - values))


class _Pruned(Nlp):
    def __init__(self, nlp: Nlp, kept: Array) -> None:
        self._nlp, self._rows, (rows, columns) = nlp, kept.nonzero()[0], nlp.jacobian_pattern
        self._entries = kept[rows].nonzero()[0]
        self.start, self.lower, self.upper = nlp.start, nlp.lower, nlp.upper
        self.constraint_lower, self.constraint_upper = nlp.constraint_lower[kept], nlp.constraint_upper[kept]
        self.jacobian_pattern = (kept.cumsum() - 1)[rows[self._entries]], columns[self._entries]
        self.hessian_pattern = nlp.hessian_pattern
        self.tolerance, self.warm, self.gain = nlp.tolerance, nlp.warm, nlp.gain
        self.multipliers = None if nlp.multipliers is None else nlp.multipliers[kept]
        self.bound_multipliers, self.should_stop = nlp.bound_multipliers, lambda: False
        self._left_out, self._broken_for = ~kept, 0

    def breaks_others(self, point: Array) -> bool:
        return not _slacks(self._nlp, point)[self._left_out].min() >= 0

    def has_escaped(self) -> bool:
        return self._broken_for >= _ESCAPED

    def widened(self, multipliers: Array) -> Array:
        return np.bincount(self._rows, np.ravel(multipliers), len(self._nlp.constraint_lower))

    def objective(self, w: Array) -> float:
        return self._nlp.objective(w)

    def constraints(self, w: Array) -> Array:
        return self._nlp.constraints(w).take(self._rows)

    def gradient(self, w: Array) -> Array:
        return self._nlp.gradient(w)

    def jacobian(self, w: Array) -> Array:
        return self._nlp.jacobian(w).take(self._entries)

    def hessian(self, w: Array, objective_factor: float, multipliers: Array) -> Array:
        self._broken_for = self._broken_for + 1 if self.breaks_others(w) else 0
        return self._nlp.hessian(w, objective_factor, self.widened(multipliers))

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        return self._nlp.lagrangian_gradient(w, self.widened(multipliers))
