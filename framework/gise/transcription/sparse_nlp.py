"""The scaled sparse NLP that a backend solves."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gise.arrays import Array, finite
from gise.extension.backend import Nlp
from gise.transcription.assembly import Assembly
from gise.transcription.nlp_builder import COST, NlpBuilder
from gise.transcription.start import Start
from gise.transcription.terms import NO_ROW, Term

# The paper's feasibility tolerance. It is the slack of equations that outnumber the unknowns.
SLACK = 1e-10
_MOST_DENSE_ENTRIES = 250_000
# The cost's scale is at least this share of how much it changes when every unknown moves by its size.
_LEAST_COST = 1e-10
# That change is no scale if it is this many times the one for moves in proportion to the unknowns themselves.
_STEEP = 1e4


class SparseNlp(Nlp):
    """The builder's rows, scaled, with their derivatives assembled from the terms.

    A row that fixed values alone break by less than `leeway` is left to the error measures.
    """

    def __init__(self, builder: NlpBuilder, start: Start, leeway: float, slack: bool) -> None:
        self.tolerance, self.warm, self.gain = leeway, False, 0.0
        self.should_stop = lambda *iterate: False
        self.on_hessian: Callable[[Array, Array], None] | None = None
        unknowns, rows = builder.unknowns, builder.rows
        self._builder = builder
        self._free = (unknowns.lower < unknowns.upper).nonzero()[0]
        self._sizes = unknowns.size[self._free]
        self._z = unknowns.start.clip(unknowns.lower, unknowns.upper)
        self.start, self.lower, self.upper = (
            values[self._free] / self._sizes for values in (self._z, unknowns.lower, unknowns.upper)
        )
        self.lower = np.maximum(self.lower, self.start - start.reach)
        self.upper = np.minimum(self.upper, self.start + start.reach)
        self._at, self.evaluations = b"", 0
        self._values: Array | None = None
        self._jacobian_values: Array | None = None
        self._undefined_at: Array | None = None
        self._row_count = rows.count
        self._assembly = Assembly(builder, self._free, self._sizes)
        self._assembly.hold(self._z)
        self._jacobian, self._hessian = self._assembly.jacobian, self._assembly.hessian
        count = np.count_nonzero(self._jacobian.rows != COST)
        self._in_jacobian, self._in_gradient = slice(count), slice(count, None)

        # A row without unknowns would make the Jacobian singular, so it stays only if it is broken.
        row_sizes = self._row_sizes(builder, start.cost)
        self._has_unknowns = np.bincount(self._jacobian.rows, minlength=rows.count) > 0
        self._row_limits = rows.lower, rows.upper, leeway * row_sizes
        self._wanted = wanted = self._wanted_rows()
        self._kept = wanted.nonzero()[0]
        self._cost_size, self._constraint_sizes = float(row_sizes[COST]), row_sizes[self._kept]
        self.constraint_lower = rows.lower[self._kept] / self._constraint_sizes
        self.constraint_upper = rows.upper[self._kept] / self._constraint_sizes

        self._cost_columns = self._jacobian.columns[self._in_gradient]
        self.jacobian_pattern = (
            (wanted.cumsum() - 1).take(self._jacobian.rows[self._in_jacobian]),
            self._jacobian.columns[self._in_jacobian],
        )
        self.hessian_pattern = (self._hessian.rows, self._hessian.columns)
        self._jacobian_sizes = self._constraint_sizes.take(self.jacobian_pattern[0])
        equal = self.constraint_lower == self.constraint_upper
        self._slackened = equal & (slack or equal.sum() > len(self.start))
        self.constraint_lower[self._slackened] -= SLACK
        self.constraint_upper[self._slackened] += SLACK

    def drop_slack(self) -> bool:
        """Make true equations of those with slack, if they are independent. Returns whether it did."""
        rows, self._slackened = self._slackened, np.zeros_like(self._slackened)
        if is_possible := bool(rows.any()) and self._are_independent(rows):
            self.constraint_upper[rows] = self.constraint_lower[rows] = self.constraint_lower[rows] + SLACK
        return is_possible

    def _are_independent(self, rows: Array) -> bool:
        """Whether their gradients are, at a point of no special kind."""
        if len(rows) * len(self.start) > _MOST_DENSE_ENTRIES:
            return False
        jacobian = np.zeros((len(rows), len(self.start)))
        jacobian[self.jacobian_pattern] = self.jacobian(self.start + 0.01 * np.sin(np.arange(1, len(self.start) + 1)))
        self._undefined_at = None
        return bool(np.isfinite(jacobian).all() and np.linalg.matrix_rank(jacobian[rows], rtol=SLACK) == rows.sum())

    def objective(self, w: Array) -> float:
        return float(self._rows(w)[COST] / self._cost_size)

    def constraints(self, w: Array) -> Array:
        return self.scaled_rows(self._rows(w))

    def gradient(self, w: Array) -> Array:
        gradient = np.zeros(len(self.start))
        gradient[self._cost_columns] = self._row_jacobian(w)[self._in_gradient] / self._cost_size
        return gradient

    def jacobian(self, w: Array) -> Array:
        return np.asarray(self._row_jacobian(w)[self._in_jacobian] / self._jacobian_sizes)

    def hessian(self, w: Array, objective_factor: float, multipliers: Array) -> Array:
        if self.on_hessian is not None and objective_factor == 1:
            self.on_hessian(w, multipliers)
        return self._hessian_values(w, self.row_weights(objective_factor, multipliers))

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        rows, columns = self.jacobian_pattern
        return self.gradient(w) + np.bincount(columns, self.jacobian(w) * multipliers.take(rows), len(w))

    def violation(self, w: Array | None = None) -> float:
        """The worst of the constraints, by default at the point that was evaluated last."""
        values = self.constraints(np.frombuffer(self._at) if w is None else w)
        return float(np.maximum(self.constraint_lower - values, values - self.constraint_upper).max(initial=0))

    def among(self, unknowns: Array) -> Array:
        """Which of the backend's unknowns are among those of the builder."""
        return np.isin(self._free, unknowns)

    def restart(self, z: Array) -> bool:
        """Take a new start, and new values for the fixed unknowns. False if the NLP would then need other rows."""
        self._z, self._at, self._undefined_at = z.copy(), b"", None
        self._assembly.hold(self._z)
        self.start = self.scaled(z).clip(self.lower, self.upper)
        return bool((self._wanted_rows() == self._wanted).all())

    def rescale_cost(self, factor: float) -> None:
        self._cost_size = max(factor * self._cost_size, _LEAST_COST * self._cost_range)

    def scaled(self, z: Array) -> Array:
        return np.asarray(z[self._free] / self._sizes)

    def scaled_rows(self, values: Array) -> Array:
        """The backend's constraints, from values for the builder's rows."""
        return np.asarray(values.take(self._kept) / self._constraint_sizes)

    def scaled_multipliers(self, unscaled: Array) -> Array:
        """The inverse of `Unscaled.multipliers`."""
        return np.asarray(unscaled[self._kept] * self._constraint_sizes / self._cost_size)

    def start_from(self, of_rows: Array, of_bounds: Array) -> None:
        """Take multipliers that are in the user's units."""
        self.multipliers = self.scaled_multipliers(of_rows)
        self.bound_multipliers = of_bounds[self._free] * self._sizes / self._cost_size

    def scaled_indices(self, unknowns: Array) -> tuple[Array, Array]:
        """Where free unknowns of the builder stand in this NLP, and their sizes."""
        indices = self._free.searchsorted(unknowns)
        return indices, self._sizes[indices]

    def full_lagrangian_gradient(self, point: Unscaled) -> Array:
        """In every unknown of the builder, also in the fixed ones that the backend never saw."""
        fixed, assembly = self._of_fixed
        assembly.hold(point.unknowns)
        assembly.move(point.unknowns)
        weights = point.multipliers[assembly.jacobian.rows]
        products = np.where(weights == 0, 0, weights * assembly.jacobian_values())
        jacobian = np.bincount(fixed[assembly.jacobian.columns], products, len(self._z))
        return np.asarray(jacobian - point.bound_multipliers[:-1])

    @cached_property
    def _of_fixed(self) -> tuple[Array, Assembly]:
        fixed = np.delete(np.arange(len(self._z)), self._free)
        return fixed, Assembly(self._builder, fixed, np.ones(len(fixed)), second_order=False)

    def _wanted_rows(self) -> Array:
        values, (lower, upper, leeways) = self._rows(self.start), self._row_limits
        holds = np.abs(values - values.clip(lower, upper)) <= leeways
        wanted = self._has_unknowns | ~holds
        wanted[COST] = False
        return np.asarray(wanted)

    def _row_sizes(self, builder: NlpBuilder, cost: float | None) -> Array:
        sizes = builder.rows.size.copy()
        jacobian = finite(np.abs(self._row_jacobian(self.start)))
        steepest = np.zeros(len(sizes))
        if builder.families:
            np.maximum.at(steepest, self._jacobian.rows, jacobian)
        for family in builder.families:
            family = family[family != NO_ROW]
            sizes[family] = steepest[family].max(initial=0) or 1.0

        # How much the cost changes when every unknown moves by its size.
        cost_alone = np.zeros(len(sizes) + 1)
        cost_alone[COST] = 1
        hessian = finite(np.abs(self._hessian_values(self.start, cost_alone)))
        self._cost_range = self._range_of_cost(jacobian[self._in_gradient], hessian) or 1.0
        sizes[COST] = self._cost_range * (1 if cost is None else min(max(abs(cost) / self._cost_range, _LEAST_COST), 1))
        return sizes

    def _range_of_cost(self, gradient: Array, hessian: Array) -> float:
        """A cost of relative errors is steep where a state is small. It would be absurd to move that by its size."""
        columns, (first, second) = (
            self._jacobian.columns[self._in_gradient],
            (self._hessian.rows, self._hessian.columns),
        )
        total, size, values = float(gradient.sum() + hessian.sum()), len(self.start), np.abs(self.start)
        by_unknown = np.bincount(columns, gradient, size) + np.bincount(second, hessian, size)
        used = np.sort(by_unknown[by_unknown > 0])
        usual = len(used) * float(used[len(used) // 10]) if len(used) else 0.0
        by_own_values = float(gradient @ values[columns] + hessian @ (values[first] * values[second]))
        return local if total > _STEEP * (local := max(usual, by_own_values)) else total

    def _move_to(self, w: Array) -> None:
        key = w.tobytes()
        if key != self._at:
            self._at, self._values, self._jacobian_values = key, None, None
            self._z[self._free] = w * self._sizes
            self._assembly.move(self._z)

    def _checked(self, values: Array) -> Array:
        if not math.isfinite(values.dot(values)) and not np.isfinite(values).all():
            self._undefined_at = self._z.copy()
        return values

    def _rows(self, w: Array) -> Array:
        self._move_to(w)
        if self._values is None:
            self.evaluations += 1
            self._values = self._checked(self._assembly.values(self._z))
        return self._values

    def _row_jacobian(self, w: Array) -> Array:
        self._move_to(w)
        if self._jacobian_values is None:
            self._jacobian_values = self._checked(self._assembly.jacobian_values())
        return self._jacobian_values

    def row_weights(self, objective_factor: float, multipliers: Array) -> Array:
        weights = np.zeros(self._row_count + 1)
        weights[COST], weights[self._kept] = objective_factor / self._cost_size, multipliers / self._constraint_sizes
        return weights

    def _hessian_values(self, w: Array, weights: Array) -> Array:
        self._move_to(w)
        return self._checked(self._assembly.hessian_values(weights))


class Unscaled:
    """A backend's point in the user's units, numbered as in the builder."""

    def __init__(self, nlp: SparseNlp, w: Array, multipliers: Array) -> None:
        self.scaled, self.undefined_at = w, nlp._undefined_at
        self.cost_range, self.cost_scale = nlp._cost_range, nlp._cost_size
        self.rows = np.concatenate([nlp._rows(w), [0.0]])
        self.unknowns, self._term_values = nlp._z.copy(), nlp._assembly.term_values()
        self.multipliers = nlp.row_weights(1.0, multipliers) * nlp._cost_size
        residual = nlp.lagrangian_gradient(w, multipliers)
        # Positive on an upper bound, negative on a lower one.
        self.bound_multipliers = np.zeros(len(self.unknowns) + 1)
        self.bound_multipliers[nlp._free] = -residual * nlp._cost_size / nlp._sizes
        self.cost_slope = float(np.abs(nlp.gradient(w)).sum()) * nlp._cost_size

        # What the cost could still gain, to first order, from a short step against each residual.
        values = nlp.constraints(w)
        push = np.concatenate([-residual, multipliers])
        ahead = np.concatenate([nlp.upper - w, nlp.constraint_upper - values])
        behind = np.concatenate([w - nlp.lower, values - nlp.constraint_lower])
        room = np.minimum(np.abs(np.where(push > 0, ahead, behind)), np.abs(push) + 1e-4)
        self.optimality_gap = float(np.abs(push) @ room) * nlp._cost_size
        self.infeasibility = float(-min(ahead.min(initial=0), behind.min(initial=0)))

    def values_of(self, term: Term) -> Array:
        """What one term adds to its rows, in their shape."""
        return self._term_values[term]
