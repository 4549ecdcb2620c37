"""Jacobians at many points with one pattern, so that a long chain of states costs only its nonzeros."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gise.arrays import Array, finite, over_components

# Up to this many entries a dense product is the quicker way to sum the nonzeros of each row.
_DENSE_ENTRIES = 4000


@dataclass(frozen=True, eq=False)
class SparseJacobian:
    """`values` is shaped (points..., nonzeros)."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    def of_rows(self, rows: slice) -> SparseJacobian:
        kept = range(self.shape[0])[rows]
        inside = (self.rows >= kept.start) & (self.rows < kept.stop)
        shape = len(kept), self.shape[1]
        return SparseJacobian(self.rows[inside] - kept.start, self.columns[inside], self.values[..., inside], shape)

    def transposed(self) -> SparseJacobian:
        return SparseJacobian(self.columns, self.rows, self.values, self.shape[::-1])

    def scaled(self, by_point: Array, sizes: Array) -> SparseJacobian:
        """A square one for variables in units of `sizes`. What is not finite becomes zero."""
        values = self.values * by_point * (sizes[self.columns] / sizes[self.rows])
        return SparseJacobian(self.rows, self.columns, finite(values), self.shape)

    def times(self, vectors: Array) -> Array:
        """With one vector for each point."""
        terms = self.values * vectors[..., self.columns]
        if self.shape[0] * len(self.rows) <= _DENSE_ENTRIES:
            return over_components(self._in_rows, terms)
        return self._summed(terms)

    def row_sums(self) -> Array:
        return self._summed(self.values)

    def _summed(self, terms: Array) -> Array:
        order, filled, starts = self._by_row
        sums = np.zeros((*terms.shape[:-1], self.shape[0]))
        if filled.size:
            sums[..., filled] = np.add.reduceat(terms[..., order], starts, -1)
        return sums

    @cached_property
    def _in_rows(self) -> Array:
        return np.asarray(self.rows == np.arange(self.shape[0])[:, None], float)

    @cached_property
    def dense(self) -> Array:
        matrices = np.zeros((*self.values.shape[:-1], *self.shape))
        matrices[..., self.rows, self.columns] = self.values
        return matrices

    @cached_property
    def _by_row(self) -> tuple[Array, Array, Array]:
        order = np.argsort(self.rows, kind="stable")
        return order, *np.unique(self.rows[order], return_index=True)
