"""An NLP while it is being written down, in the user's units."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.transcription.terms import NO_ROW, Term

# The row that holds the cost.
COST = 0


class Catalogue:
    """Numbered quantities, unknowns or rows, with their bounds, sizes and starting values."""

    def __init__(self) -> None:
        self.count = 0
        self.lower, self.upper, self.size, self.start = self._table = np.zeros((4, 0))

    def add(
        self, shape: tuple[int, ...], size: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Array:
        """New numbers in the given shape. A row's size may be NaN, to have it read off the Jacobian."""
        first, self.count = self.count, self.count + math.prod(shape)
        if self.count > self._table.shape[1]:
            self._table = np.concatenate([self._table, np.zeros((4, 2 * self.count))], axis=1)
        table, count = self._table, self.count
        self.lower, self.upper, self.size, self.start = (
            table[0, :count],
            table[1, :count],
            table[2, :count],
            table[3, :count],
        )
        added = table[:3, first:count].reshape(3, *shape)
        added[0], added[1], added[2] = lower, upper, size
        return np.arange(first, count).reshape(shape)

    def add_where(self, wanted: Array, size: float, lower: Array | float, upper: Array | float) -> Array:
        """Like `add`, with NO_ROW wherever `wanted` is false. Arrays of bounds have its shape."""
        indices = np.full(wanted.shape, NO_ROW)
        ends = (end[wanted] if isinstance(end, np.ndarray) else end for end in (lower, upper))
        indices[wanted] = self.add((int(np.count_nonzero(wanted)),), size, *ends)
        return indices

    def restrict(self, indices: Array, lower: float = -np.inf, upper: float = np.inf) -> None:
        if lower != -np.inf:
            self.lower[indices] = np.maximum(self.lower[indices], lower)
        if upper != np.inf:
            self.upper[indices] = np.minimum(self.upper[indices], upper)


class NlpBuilder:
    """Rows g(z) = A z + Σ terms, of which the first is the cost."""

    def __init__(self) -> None:
        self.unknowns, self.rows = Catalogue(), Catalogue()
        self.rows.add((1,), 1.0)
        self.terms: list[Term] = []
        self.linear = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]
        # Sets of rows that share one size, which is read off the Jacobian.
        self.families: list[Array] = []

    def add_linear(self, rows: Array, columns: Array, values: ArrayLike) -> None:
        shape = np.broadcast(rows, columns, values).shape
        if 0 in shape:
            return
        entries = np.empty(shape, int), np.empty(shape, int), np.empty(shape)
        entries[0][...], entries[1][...], entries[2][...] = rows, columns, values
        kept = (entries[2] != 0) & (entries[0] != NO_ROW)
        self.linear.append([array[kept] for array in entries])

    def add_term(self, term: Term) -> Term:
        self.terms.append(term)
        return term
