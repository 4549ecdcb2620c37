"""The nonlinear part of the NLP: B F(S z), for many like elements at once.

S samples the unknowns, F is a kernel applied point by point, and B turns the results into rows.
Within an element S and B are small and dense, so the derivatives B F' S and Sᵀ F'' S of all
elements come from a few matrix products.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gise.arrays import Array
from gise.model.kernel import Batch, Kernel

# The number of a row that is not wanted.
NO_ROW = -1
_LARGEST_TABLE = 2_000_000


class Product:
    """For each row v of weights, the matrix leftᵀ diag(v) right, flattened."""

    def __init__(self, left: Array, right: Array) -> None:
        self._left, self._right = left, right
        small = left.size * right.shape[1] <= _LARGEST_TABLE
        self._table = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1) if small else None

    def __call__(self, weights: Array) -> Array:
        weights = weights.reshape(-1, len(self._left))
        if self._table is not None:
            return np.asarray(weights @ self._table).ravel()
        return np.concatenate([((self._left.T * row) @ self._right).ravel() for row in weights])


class Stencil:
    """Sample points, B, and one S for each class of unknowns: states, controls and scalars."""

    def __init__(self, points: Array, matrix: Array, samplers: tuple[Array, ...]) -> None:
        self.points, self.matrix, self.samplers = points, matrix, samplers
        self._products: dict[tuple[int | None, int], Product] = {}

    def product(self, left: int | None, right: int) -> Product:
        """Of two classes of unknowns, or with None of the rows and a class."""
        if (left, right) not in self._products:
            first = self.matrix.T if left is None else self.samplers[left]
            self._products[left, right] = Product(first, self.samplers[right])
        return self._products[left, right]


def point_stencil() -> Stencil:
    """For a kernel that is applied to unknowns as they are."""
    one = np.ones((1, 1))
    return Stencil(np.zeros(1), one, (one, one, one))


class Term:
    """Adds to `rows`, which has the shape (elements, outputs, rows of B).

    `unknowns` holds, for each class, indices with the shape (elements, inputs, coefficients).
    `givens` (elements, points, inputs) holds the kernel's inputs beyond those. `factors` multiplies each element.
    """

    def __init__(
        self,
        kernel: Kernel,
        stencil: Stencil,
        unknowns: tuple[Array, ...],
        rows: Array,
        givens: Array | None = None,
        factors: Array | None = None,
    ) -> None:
        self.kernel, self.stencil, self.unknowns, self.rows = kernel, stencil, unknowns, rows
        self._grid = (len(rows), len(stencil.points))
        self._factors = (np.ones(len(rows)) if factors is None else factors)[:, None, None]
        self._starts = np.cumsum([0, *(indices.shape[1] for indices in unknowns)])
        self._points = np.zeros((*self._grid, self._starts[-1] + (0 if givens is None else givens.shape[2])))
        self._flat_points = self._points.reshape(self._grid[0] * self._grid[1], -1)
        if givens is not None:
            self._points[..., self._starts[-1] :] = givens
        self._value, self._jacobian, self._hessian = (
            Batch(function, len(self._flat_points)) for function in (kernel.value, kernel.jacobian, kernel.hessian)
        )

    def sample(self, z: Array) -> None:
        """Move to the point at which the other methods evaluate."""
        for k, (indices, sampler) in enumerate(zip(self.unknowns, self.stencil.samplers, strict=False)):
            if indices.size:
                self._points[..., self._starts[k] : self._starts[k + 1]] = sampler @ z[indices].swapaxes(1, 2)

    def values(self) -> Array:
        return np.asarray(self._by_element(self._value(self._flat_points)) @ self.stencil.matrix.T)

    def jacobian(self) -> list[Array]:
        slopes = self._by_element(self._jacobian(self._flat_points))
        return [self.stencil.product(None, k)(slopes[:, chosen]) for k, chosen in self._jacobian_parts]

    def weights(self, multipliers: Array) -> Array:
        """Bᵀλ with the shape (elements, outputs, points). The last multiplier, for NO_ROW, must be 0."""
        return np.asarray(self._factors * (multipliers[self.rows] @ self.stencil.matrix))

    def hessian(self, multipliers: Array) -> list[Array]:
        if not self._hessian_parts:
            return []
        weights = self.weights(multipliers).swapaxes(1, 2).reshape(len(self._flat_points), -1)
        curvatures = self._hessian(self._flat_points, weights).reshape(*self._grid, -1).swapaxes(1, 2)
        return [self.stencil.product(j, k)(curvatures[:, chosen]) for j, k, chosen in self._hessian_parts]

    def jacobian_entries(self) -> list[tuple[Array, Array]]:
        """The rows and columns of what `jacobian` returns."""
        outputs, inputs = self.kernel.jacobian_pattern
        return [
            _pairs(self.rows[:, outputs[chosen]], self._indices(k, inputs[chosen]))
            for k, chosen in self._jacobian_parts
        ]

    def hessian_entries(self) -> list[tuple[Array, Array, Array]]:
        """The two unknowns of each value that `hessian` returns, and how often it counts in a triangle."""
        first, second = self.kernel.hessian_pattern
        entries = []
        for j, k, chosen in self._hessian_parts:
            left, right = self._indices(j, first[chosen]), self._indices(k, second[chosen])
            rows, columns = _pairs(left, right)
            diagonal = (first[chosen] == second[chosen])[None, :, None, None]
            mirrored = np.broadcast_to(diagonal, (*left.shape, right.shape[2])).ravel()
            entries.append((rows, columns, np.where(mirrored, rows <= columns, 1 + (rows == columns))))
        return entries

    def _by_element(self, output: Array) -> Array:
        return np.asarray(output.reshape(*self._grid, -1).swapaxes(1, 2) * self._factors)

    def _indices(self, kind: int, inputs: Array) -> Array:
        return np.asarray(self.unknowns[kind][:, inputs - self._starts[kind]])

    def _classes(self, inputs: Array) -> Array:
        return np.searchsorted(self._starts, inputs, side="right") - 1

    @cached_property
    def _jacobian_parts(self) -> list[tuple[int, Array]]:
        classes = self._classes(self.kernel.jacobian_pattern[1])
        return [(k, np.flatnonzero(classes == k)) for k in sorted(set(classes.tolist()))]

    @cached_property
    def _hessian_parts(self) -> list[tuple[int, int, Array]]:
        first, second = self._classes(self.kernel.hessian_pattern)
        pairs = sorted(set(zip(first.tolist(), second.tolist(), strict=True)))
        return [(j, k, np.flatnonzero((first == j) & (second == k))) for j, k in pairs]


def _pairs(left: Array, right: Array) -> tuple[Array, Array]:
    shape = (*left.shape, right.shape[2])
    return np.broadcast_to(left[..., None], shape).ravel(), np.broadcast_to(right[:, :, None], shape).ravel()
