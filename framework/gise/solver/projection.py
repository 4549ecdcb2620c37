"""An NLP's constraints alone, for finding a feasible point near a poor guess."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.extension.backend import Nlp

# The point is only a start, so this is feasible enough.
_TOLERANCE = 1e-3
# Without a cost, the easiest way to meet the dynamics is to let no time pass. So a duration keeps this share.
_KEPT = 0.9
# From this close, the backend does well by itself.
_NEARLY = 0.03
# States should rather follow the guessed controls than those swing about to suit a guessed state.
_CONTROL_WEIGHT = 30.0


def needs_projection(nlp: Nlp) -> bool:
    """Not if the start is nearly feasible, or if the constraints are linear, so that any first step meets them."""
    values = nlp.constraints(nlp.start)
    if np.abs(values - np.clip(values, nlp.constraint_lower, nlp.constraint_upper)).max(initial=0) < _NEARLY:
        return False
    # Unequal weights, so that no two curvatures cancel.
    weights = np.sin(np.arange(1, len(nlp.constraint_lower) + 1))
    return bool(nlp.hessian(nlp.start, 0.0, weights).any())


class Projection(Nlp):
    """It has no cost, and a diagonal Hessian, so each step is the shortest that meets the linearised rows.

    The true curvature is weighted by multipliers, which far from feasible are huge and mean nothing.
    """

    def __init__(self, nlp: Nlp, durations: Array, controls: Array) -> None:
        self._nlp, self.should_stop = nlp, nlp.should_stop
        self._weights = np.where(controls, _CONTROL_WEIGHT, 1.0)
        self.start, self.upper = nlp.start, nlp.upper
        self.lower = np.where(durations, np.maximum(nlp.lower, _KEPT * nlp.start), nlp.lower)
        self.constraint_lower, self.constraint_upper = nlp.constraint_lower, nlp.constraint_upper
        self.jacobian_pattern, self.hessian_pattern = nlp.jacobian_pattern, (np.arange(len(nlp.start)),) * 2
        self.tolerance, self.warm, self.gain = _TOLERANCE, False, 0.0

    def objective(self, w: Array) -> float:
        return 0.0

    def constraints(self, w: Array) -> Array:
        return self._nlp.constraints(w)

    def gradient(self, w: Array) -> Array:
        return np.zeros(len(w))

    def jacobian(self, w: Array) -> Array:
        return self._nlp.jacobian(w)

    def hessian(self, w: Array, objective_factor: float, multipliers: Array) -> Array:
        return self._weights

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        return self._nlp.lagrangian_gradient(w, multipliers) - self._nlp.gradient(w)
