"""An NLP while it is being written down, in the user's units."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.transcription.terms import NO_ROW, Term

# The row that holds the cost.
COST = 0


class Ledger:
    """Numbered quantities, unknowns or rows, with their bounds, sizes and starting values."""

    def __init__(self) -> None:
        self.count = 0
        self.lower, self.upper, self.size, self.start = self._table = np.zeros((4, 0))

    def add(
        self, shape: tuple[int, ...], size: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Array:
        """New numbers in the given shape. A row's size may be NaN, to have it read off the Jacobian."""
        indices = np.arange(self.count, self.count + math.prod(shape)).reshape(shape)
        self.count += indices.size
        if self.count > self._table.shape[1]:
            self._table = np.hstack([self._table, np.zeros((4, self.count))])
        self.lower, self.upper, self.size, self.start = self._table[:, : self.count]
        self.lower[indices], self.upper[indices], self.size[indices] = lower, upper, size
        return indices

    def add_where(self, wanted: Array, size: float, lower: ArrayLike, upper: ArrayLike) -> Array:
        """Like `add`, with NO_ROW wherever `wanted` is false."""
        indices = np.full(wanted.shape, NO_ROW)
        ends = (np.broadcast_to(end, wanted.shape)[wanted] for end in (lower, upper))
        indices[wanted] = self.add((int(wanted.sum()),), size, *ends)
        return indices

    def restrict(self, indices: Array, lower: float = -np.inf, upper: float = np.inf) -> None:
        self.lower[indices] = np.maximum(self.lower[indices], lower)
        self.upper[indices] = np.minimum(self.upper[indices], upper)


class Draft:
    """Rows g(z) = A z + Σ terms, of which the first is the cost."""

    def __init__(self) -> None:
        self.unknowns, self.rows = Ledger(), Ledger()
        self.rows.add((1,), 1.0)
        self.terms: list[Term] = []
        self.linear: list[list[Array]] = []
        # Sets of rows that share one size, which is read off the Jacobian.
        self.families: list[Array] = []

    def add_linear(self, rows: Array, columns: Array, values: ArrayLike) -> None:
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        kept = (values != 0) & (rows != NO_ROW)
        self.linear.append([rows[kept], columns[kept], values[kept]])

    def add_term(self, term: Term) -> Term:
        self.terms.append(term)
        return term
