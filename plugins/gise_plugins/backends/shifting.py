"""The same NLP with its Lagrangian as the objective, so that a line search does not refuse good steps.

A step along a curved constraint leaves it, which changes the objective by far more than the step gains. A line search
on the objective then crawls: the Maratos effect. The Lagrangian does not feel it, and Newton's steps stay the same.
"""

from __future__ import annotations

import numpy as np

import gise


class Shifted(gise.Nlp):
    """Each inequality gets a slack among the unknowns, because only an equation can be added to the objective."""

    def __init__(self, nlp: gise.Nlp, shift: gise.Array, on_bounds: gise.Array) -> None:
        self._nlp, self._shift, self._size = nlp, shift, len(nlp.start)
        self._loose = loose = np.flatnonzero(nlp.constraint_lower < nlp.constraint_upper)
        lower, upper = nlp.constraint_lower[loose], nlp.constraint_upper[loose]
        self._targets = np.array(nlp.constraint_lower)
        self.start = np.append(nlp.start, nlp.constraints(nlp.start)[loose].clip(lower, upper))
        self.lower, self.upper = np.append(nlp.lower, lower), np.append(nlp.upper, upper)
        self.constraint_lower = self.constraint_upper = self.multipliers = np.zeros(len(shift))
        self.bound_multipliers: gise.Array = np.append(on_bounds, shift[loose])
        rows, columns = nlp.jacobian_pattern
        self.jacobian_pattern = np.append(rows, loose), np.append(columns, self._size + np.arange(len(loose)))
        self.hessian_pattern = nlp.hessian_pattern
        self.tolerance, self.warm, self.gain, self.should_stop = nlp.tolerance, nlp.warm, nlp.gain, nlp.should_stop

    def unshifted(self, point: gise.Array, multipliers: gise.Array) -> tuple[gise.Array, gise.Array]:
        return point[: self._size], multipliers + self._shift

    def objective(self, w: gise.Array) -> float:
        return self._nlp.objective(w[: self._size]) + float(self._shift @ self.constraints(w))

    def constraints(self, w: gise.Array) -> gise.Array:
        self._targets[self._loose] = w[self._size :]
        return np.asarray(self._nlp.constraints(w[: self._size]) - self._targets)

    def gradient(self, w: gise.Array) -> gise.Array:
        return self.lagrangian_gradient(w, np.zeros(len(self._shift)))

    def jacobian(self, w: gise.Array) -> gise.Array:
        return np.append(self._nlp.jacobian(w[: self._size]), -np.ones(len(self._loose)))

    def hessian(self, w: gise.Array, objective_factor: float, multipliers: gise.Array) -> gise.Array:
        return self._nlp.hessian(w[: self._size], objective_factor, multipliers + objective_factor * self._shift)

    def lagrangian_gradient(self, w: gise.Array, multipliers: gise.Array) -> gise.Array:
        point, total = self.unshifted(w, multipliers)
        return np.append(self._nlp.lagrangian_gradient(point, total), -total[self._loose])
