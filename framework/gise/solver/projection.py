"""An NLP's constraints alone, for finding a feasible point near a poor guess."""

from __future__ import annotations

import numpy as np

from gise.arrays import Array
from gise.extension.backend import Nlp

# The point is only a start, so this is feasible enough.
_TOLERANCE = 1e-5


class Projection(Nlp):
    """It has no cost, and the identity for a Hessian, so each step is the shortest that meets the linearised rows.

    The true curvature is weighted by multipliers, which far from feasible are huge and mean nothing.
    """

    def __init__(self, nlp: Nlp) -> None:
        self._nlp, self.should_stop = nlp, nlp.should_stop
        self.start, self.lower, self.upper = nlp.start, nlp.lower, nlp.upper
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
        return np.ones(len(w))

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        return self._nlp.lagrangian_gradient(w, multipliers) - self._nlp.gradient(w)
