"""Follows the solution of an NLP that has changed a little, by Newton steps on the active constraints.

Bounds count as rows. Each active row is held by a stiff spring around its multiplier, which is stabilised SQP. A step
then needs one banded Cholesky factor of H + Jᵀ J / δ. Dependent rows do no harm, and the factor exists only where
the point is a minimum. Whatever does not settle at once is left to an interior-point method.
"""

from __future__ import annotations

import numpy as np

import gise

# δ. It must be far below the curvature of a scaled cost, and far above that times the rounding error.
_SOFTNESS = 1e-9
# Beyond these the start was not close, and an interior-point method is quicker.
_MOST_STEPS, _MOST_EXCHANGES = 10, 12
_MOST_PRODUCTS, _MOST_OPERATIONS = 2_000_000, 3e9
# While a step leaves less than this share of the residual, its factor serves for the next too.
_FAST = 0.05


def followed(nlp: gise.Nlp, most_steps: int) -> gise.NlpResult | None:
    """The solution next to the start and its multipliers, or None if Newton's method does not find it."""
    if nlp.memory is None or nlp.multipliers is None:
        return None
    if "newton" not in nlp.memory:
        nlp.memory["newton"] = _Band.of(nlp)
    band = nlp.memory["newton"]
    return _follow(nlp, band, nlp.multipliers, min(most_steps, _MOST_STEPS)) if band else None


def _follow(nlp: gise.Nlp, band: _Band, multipliers: gise.Array, most_steps: int) -> gise.NlpResult | None:
    lower, upper = np.append(nlp.constraint_lower, nlp.lower), np.append(nlp.constraint_upper, nlp.upper)
    point, ones, count, tolerance = nlp.start, np.ones(len(nlp.start)), len(multipliers), nlp.tolerance
    weights, sides, before = np.append(multipliers, np.zeros(len(point))), None, 0.0
    for steps in range(most_steps + 1):
        values, jacobian = np.concatenate([nlp.constraints(point), point]), np.concatenate([nlp.jacobian(point), ones])
        stationarity = nlp.gradient(point) + band.transposed(jacobian, weights)
        if sides is None:
            # 1 for a row on its upper bound, -1 on its lower one. The start has moved on, and its multipliers have not.
            sides = np.where(values >= upper - tolerance, 1, np.where(values <= lower + tolerance, -1, 0))
        else:
            misses = np.where(sides > 0, upper, np.where(sides < 0, lower, values.clip(lower, upper))) - values
            residual = max(np.abs(stationarity).max(), np.abs(misses).max())
            if residual <= tolerance:
                return gise.NlpResult("solved", point, weights[:count], steps, "Newton: converged")
            if not residual < np.inf or steps == most_steps:
                break
            before = residual if not before or residual < _FAST * before else 0.0
        if nlp.should_stop():
            return gise.NlpResult("stopped", point, weights[:count], steps, "Newton: stopped")
        if not before:
            band.linearise(nlp.hessian(point, 1.0, weights[:count]), jacobian)
        found = _quadratic_step(band, stationarity, weights, lower - values, upper - values, sides, tolerance)
        if found is None:
            break
        step, weights, sides = found
        point = (point + step).clip(nlp.lower, nlp.upper)
    return None


def _quadratic_step(
    band: _Band,
    stationarity: gise.Array,
    weights: gise.Array,
    lower: gise.Array,
    upper: gise.Array,
    sides: gise.Array,
    tolerance: float,
) -> tuple[gise.Array, gise.Array, gise.Array] | None:
    """The step, the multipliers and the sides. Rows that break are taken in, and those that pull are let go."""
    equal = lower == upper
    for _ in range(_MOST_EXCHANGES):
        active = sides != 0
        targets = np.where(sides > 0, upper, np.where(active, lower, 0))
        pull = np.where(active, targets / _SOFTNESS, weights)
        step = band.solve(active, band.transposed(band.slopes, pull) - stationarity)
        if step is None:
            return None
        change = band.product(step)
        new = np.where(active, weights + (change - targets) / _SOFTNESS, 0)
        broken = np.where(change > upper + tolerance / 2, 1, np.where(change < lower - tolerance / 2, -1, 0))
        wanted = np.where(active, sides * (equal | (sides * new > -tolerance / 2)), broken)
        if (wanted == sides).all():
            return step, new, sides
        sides = wanted
    return None


class _Band:
    """The matrix H + Jᵀ J / δ, with the unknowns in an order that keeps it narrow. J has a row for each bound too."""

    @classmethod
    def of(cls, nlp: gise.Nlp) -> _Band | None:
        """None if the matrix is too full, as where a large NLP has a free time or a constrained integral."""
        if (np.bincount(nlp.jacobian_pattern[0]) ** 2).sum() > 2 * _MOST_PRODUCTS:
            return None
        band = cls(nlp)
        return band if band._size * band._width**2 < _MOST_OPERATIONS else None

    def __init__(self, nlp: gise.Nlp) -> None:
        # Importing SciPy takes longer than most solves, so it waits for a controller.
        from scipy.linalg import lapack
        from scipy.sparse import csgraph, csr_array

        self._lapack, self._size = lapack, len(nlp.start)
        self._height, own = len(nlp.constraint_lower) + self._size, np.arange(self._size)
        self._rows = np.append(nlp.jacobian_pattern[0], own + len(nlp.constraint_lower))
        self._columns = np.append(nlp.jacobian_pattern[1], own)

        # Each pair of nonzeros in a row of J, once.
        by_row = np.argsort(self._rows, kind="stable")
        partners = np.cumsum(np.bincount(self._rows))[self._rows[by_row]] - np.arange(len(by_row))
        first = np.repeat(np.arange(len(by_row)), partners)
        second = first + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
        self._first, self._second = by_row[first], by_row[second]

        left = np.append(nlp.hessian_pattern[0], self._columns[self._first])
        right = np.append(nlp.hessian_pattern[1], self._columns[self._second])
        graph = csr_array((np.ones(len(left)), (left, right)), shape=(self._size, self._size))
        self._order = csgraph.reverse_cuthill_mckee(graph).astype(int)
        self._places = np.argsort(self._order)
        earlier, apart = np.minimum(self._places[left], self._places[right]), self._places[left] - self._places[right]
        self._width = int(np.abs(apart).max()) + 1
        self._slots = earlier * self._width + np.abs(apart)

    def linearise(self, curvatures: gise.Array, jacobian: gise.Array) -> None:
        self._curvatures, self.slopes = curvatures, jacobian
        self._active: gise.Array | None = None

    def product(self, step: gise.Array) -> gise.Array:
        return np.bincount(self._rows, self.slopes * step.take(self._columns), self._height)

    def transposed(self, jacobian: gise.Array, weights: gise.Array) -> gise.Array:
        return np.bincount(self._columns, jacobian * weights.take(self._rows), self._size)

    def solve(self, active: gise.Array, right: gise.Array) -> gise.Array | None:
        """With the active rows of J. None unless the matrix is positive definite."""
        if self._active is None or (active != self._active).any():
            jacobian = self.slopes * (active / np.sqrt(_SOFTNESS)).take(self._rows)
            entries = np.concatenate([self._curvatures, jacobian.take(self._first) * jacobian.take(self._second)])
            matrix = np.bincount(self._slots, entries, self._size * self._width).reshape(self._size, -1).T
            self._factor, failed = self._lapack.dpbtrf(matrix, lower=1, overwrite_ab=1)
            self._active = None if failed else active
        if self._active is None:
            return None
        return np.asarray(self._lapack.dpbtrs(self._factor, right[self._order], lower=1)[0][self._places])
