"""Jacobians at many points with one pattern, so that a long chain of states costs only its nonzeros."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gise.arrays import Array

# Up to this many entries a dense product is quicker than gathering the nonzeros.
_DENSE_ENTRIES = 400


@dataclass(frozen=True, eq=False)
class Slopes:
    """`values` is shaped (points..., nonzeros)."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    def of_rows(self, rows: slice) -> Slopes:
        kept = range(self.shape[0])[rows]
        inside = (self.rows >= kept.start) & (self.rows < kept.stop)
        shape = len(kept), self.shape[1]
        return Slopes(self.rows[inside] - kept.start, self.columns[inside], self.values[..., inside], shape)

    def transposed(self) -> Slopes:
        return Slopes(self.columns, self.rows, self.values, self.shape[::-1])

    def scaled(self, by_point: Array, sizes: Array) -> Slopes:
        """A square one for variables in units of `sizes`. What is not finite becomes zero."""
        values = self.values * by_point * (sizes[self.columns] / sizes[self.rows])
        return replace(self, values=np.where(np.isfinite(values), values, 0))

    def times(self, vectors: Array) -> Array:
        """With one vector for each point."""
        if self.shape[0] * self.shape[1] <= _DENSE_ENTRIES:
            return np.asarray(np.einsum("...ij,...j->...i", self.dense, vectors))
        order, filled, starts = self._by_row
        product = np.zeros((*self.values.shape[:-1], self.shape[0]))
        if filled.size:
            product[..., filled] = np.add.reduceat((self.values * vectors[..., self.columns])[..., order], starts, -1)
        return product

    def row_sums(self) -> Array:
        return self.times(np.ones(self.shape[1]))

    @cached_property
    def dense(self) -> Array:
        matrices = np.zeros((*self.values.shape[:-1], *self.shape))
        matrices[..., self.rows, self.columns] = self.values
        return matrices

    @cached_property
    def _by_row(self) -> tuple[Array, Array, Array]:
        order = np.argsort(self.rows, kind="stable")
        return order, *np.unique(self.rows[order], return_index=True)
