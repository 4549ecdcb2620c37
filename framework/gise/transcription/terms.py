"""The nonlinear part of the NLP: B F(S z), for many like elements at once.

S samples the unknowns, F is a kernel applied point by point, and B turns the results into rows.
Within an element S and B are small, so the derivatives B F' S and Sᵀ F'' S of all
elements come from a few matrix products.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gise.arrays import Array
from gise.mesh.polynomials import projection
from gise.model.evaluation.kernel import Kernel

# The number of a row that is not wanted.
NO_ROW = -1
# The class of the unknowns that have one value on an element.
SCALARS = 2
_LARGEST_TABLE = 2_000_000
# As a share of a matrix's largest entry: what rounding leaves of a zero.
_ROUNDING = 2e-14

# Reads and writes arrays that were chosen beforehand.
Step = Callable[[], object]


def without_rounding(matrix: Array) -> Array:
    """The matrix, with exact zeros."""
    sizes = np.abs(matrix)
    return np.where(sizes > _ROUNDING * sizes.max(initial=0), matrix, 0.0)


def multiplying(matrix: Array, source: Array, target: Array) -> Step:
    """Writes source @ matrix, with the first two axes of the source as one."""
    if np.may_share_memory(source, flat := source.reshape(len(target), -1)):
        return partial(np.dot, flat, matrix, target)
    return lambda: np.dot(source.reshape(len(target), -1), matrix, target)


class Product:
    """For each row v of weights, the entries (`firsts`, `seconds`) of leftᵀ diag(v) right that can be nonzero.

    With `triangle`, those of the upper triangle. With `uniform`, v has one value, which stands for all points.
    Orthogonality then leaves most entries zero.
    """

    def __init__(self, left: Array, right: Array, triangle: bool, uniform: bool) -> None:
        self._left, self._right = left, right
        pattern = without_rounding(left.T @ right) if uniform else np.abs(left.T) @ np.abs(right)
        self.firsts, self.seconds = np.nonzero(np.triu(pattern) if triangle else pattern)
        self._table: Array | None = None
        if uniform:
            self._table = pattern[None, self.firsts, self.seconds]
        elif len(left) * len(self.firsts) <= _LARGEST_TABLE:
            self._table = left.take(self.firsts, axis=1) * right.take(self.seconds, axis=1)

    def step(self, weights: Array, out: Array) -> Step:
        return partial(self._by_rows, weights, out) if self._table is None else multiplying(self._table, weights, out)

    def _by_rows(self, weights: Array, out: Array) -> None:
        for row, target in zip(weights.reshape(len(out), -1), out, strict=True):
            target[:] = ((self._left.T * row) @ self._right)[self.firsts, self.seconds]


class Stencil:
    """Sample points, B, and one S for each class of unknowns: states, controls and scalars."""

    def __init__(self, points: Array, matrix: Array, samplers: tuple[Array, ...]) -> None:
        self.points, self.matrix, self.samplers = points, matrix, samplers
        self._products: dict[tuple[int | None, int, bool, bool], Product] = {}
        self._moments: dict[int, Array] = {}

    def moments(self, degree: int) -> Array:
        """From the multipliers of the rows to the Legendre series that weighs the samples alike."""
        if degree not in self._moments:
            self._moments[degree] = self.matrix @ projection(self.points, degree)
        return self._moments[degree]

    def product(self, left: int | None, right: int, triangle: bool = False, uniform: bool = False) -> Product:
        """Of two classes of unknowns, or with None of the rows and a class."""
        key = (left, right, triangle, uniform)
        if key not in self._products:
            first = self.matrix.T if left is None else self.samplers[left]
            self._products[key] = Product(first, self.samplers[right], triangle, uniform)
        return self._products[key]


@cache
def point_stencil() -> Stencil:
    """For a kernel that is applied to unknowns as they are."""
    one = np.ones((1, 1))
    return Stencil(np.zeros(1), one, (one, one, one))


@dataclass(frozen=True, eq=False)
class Term:
    """Adds to `rows`, which has the shape (elements, outputs, rows of B).

    `unknowns` holds, for each class, indices with the shape (elements, inputs, coefficients).
    `givens` (elements, points, inputs) holds the kernel's inputs beyond those. `factors` multiplies each element.
    """

    kernel: Kernel
    stencil: Stencil
    unknowns: tuple[Array, ...]
    rows: Array
    givens: Array | None = None
    factors: Array | None = None
