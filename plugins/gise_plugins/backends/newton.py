"""Follows the solution of an NLP that has changed a little, by stabilised SQP (Wright, 1998).

Bounds count as rows, and the active rows are regularised by δ. A step then needs one banded Cholesky factor of
H + Jᵀ J / δ. Dependent rows do no harm, and the factor exists only at a minimum. Whatever does not converge at once is
left to an interior-point method.
"""

from __future__ import annotations

import numpy as np

import gise

# δ. It must be far below the curvature of a scaled cost, and far above that times the rounding error.
_REGULARISATION = 1e-9
# Beyond these the start was not close, and an interior-point method is quicker.
_MOST_STEPS, _MOST_EXCHANGES = 10, 12
# While a step leaves less than this share of the residual, its factor serves for the next too.
_FAST = 0.05


def followed(nlp: gise.Nlp, most_steps: int) -> gise.NlpResult | None:
    """The solution next to the start and its multipliers, or None if Newton's method does not find it."""
    if nlp.memory is None or nlp.multipliers is None:
        return None
    if "newton" not in nlp.memory:
        nlp.memory["newton"] = _Qp(nlp)
    qp = nlp.memory["newton"]
    return _follow(nlp, qp, nlp.multipliers, min(most_steps, _MOST_STEPS)) if qp.kkt.is_sparse else None


def _follow(nlp: gise.Nlp, qp: _Qp, multipliers: gise.Array, most_steps: int) -> gise.NlpResult | None:
    lower, upper = np.append(nlp.constraint_lower, nlp.lower), np.append(nlp.constraint_upper, nlp.upper)
    point, ones, count, tolerance = nlp.start, np.ones(len(nlp.start)), len(multipliers), nlp.tolerance
    weights, sides, before = np.append(multipliers, np.zeros(len(point))), None, 0.0
    for steps in range(most_steps + 1):
        values, jacobian = np.concatenate([nlp.constraints(point), point]), np.concatenate([nlp.jacobian(point), ones])
        stationarity = nlp.gradient(point) + qp.transposed(jacobian, weights)
        if sides is None:
            # 1 for a row on its upper bound, -1 on its lower one. The start has moved on, and its multipliers have not.
            sides = np.where(values >= upper - tolerance, 1, np.where(values <= lower + tolerance, -1, 0))
        else:
            misses = np.where(sides > 0, upper, np.where(sides < 0, lower, values.clip(lower, upper))) - values
            residual = max(np.abs(stationarity).max(), np.abs(misses).max())
            if residual <= tolerance:
                return gise.NlpResult("solved", point, weights[:count], steps, "Newton: converged", is_minimum=True)
            if not residual < np.inf or steps == most_steps:
                break
            before = residual if not before or residual < _FAST * before else 0.0
        if nlp.should_stop():
            return gise.NlpResult("stopped", point, weights[:count], steps, "Newton: stopped")
        if not before:
            qp.linearise(nlp.hessian(point, 1.0, weights[:count]), jacobian)
        found = qp.solve(stationarity, weights, lower - values, upper - values, sides, tolerance)
        if found is None:
            break
        step, weights, sides = found
        point = (point + step).clip(nlp.lower, nlp.upper)
    return None


class _Qp:
    """The quadratic program of a step, solved by a primal-dual active-set method."""

    def __init__(self, nlp: gise.Nlp) -> None:
        count, self._size = len(nlp.constraint_lower), len(nlp.start)
        self._rows = np.append(nlp.jacobian_pattern[0], count + np.arange(self._size))
        self._columns = np.append(nlp.jacobian_pattern[1], np.arange(self._size))
        self.kkt = gise.BandedKkt((count + self._size, self._size), nlp.hessian_pattern, (self._rows, self._columns))

    def linearise(self, hessian: gise.Array, jacobian: gise.Array) -> None:
        self._hessian, self._jacobian = hessian, jacobian
        self._factored_for: gise.Array | None = None

    def transposed(self, jacobian: gise.Array, weights: gise.Array) -> gise.Array:
        return np.bincount(self._columns, jacobian * weights.take(self._rows), self._size)

    def solve(
        self,
        stationarity: gise.Array,
        weights: gise.Array,
        lower: gise.Array,
        upper: gise.Array,
        sides: gise.Array,
        tolerance: float,
    ) -> tuple[gise.Array, gise.Array, gise.Array] | None:
        """The step, the multipliers and the sides. Broken rows enter, and those whose multiplier is wrong leave."""
        equal = lower == upper
        for _ in range(_MOST_EXCHANGES):
            active = sides != 0
            if self._factored_for is None or (active != self._factored_for).any():
                if not self.kkt.factor(self._hessian, self._jacobian, np.where(active, _REGULARISATION, np.inf)):
                    return None
                self._factored_for = active
            targets = np.where(sides > 0, upper, np.where(active, lower, 0))
            step, change = self.kkt.solve(self.transposed(self._jacobian, weights * ~active) - stationarity, targets)
            new, moved = np.where(active, weights + change, 0), self.kkt.product(step)
            broken = np.where(moved > upper + tolerance / 2, 1, np.where(moved < lower - tolerance / 2, -1, 0))
            wanted = np.where(active, sides * (equal | (sides * new > -tolerance / 2)), broken)
            if (wanted == sides).all():
                return step, new, sides
            sides = wanted
        return None
