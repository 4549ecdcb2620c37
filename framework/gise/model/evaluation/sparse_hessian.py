"""Hessians at many points with one pattern, so that controls that are not mixed cost only their diagonal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gise.arrays import Array, zero_samples


@dataclass(frozen=True, eq=False)
class SparseHessian:
    """An upper triangle. `values` is shaped (points..., nonzeros), and entries at the same place add up."""

    rows: Array
    columns: Array
    values: Array
    size: int

    def __add__(self, other: SparseHessian) -> SparseHessian:
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        return SparseHessian(rows, columns, np.concatenate([self.values, other.values], axis=-1), self.size)

    def scaled(self, sizes: Array) -> SparseHessian:
        """For variables in units of `sizes`."""
        return replace(self, values=self.values * (sizes[self.rows] * sizes[self.columns]))

    def diagonal(self) -> Array:
        found = zero_samples(self.values.shape[:-1], self.size)
        for k in np.flatnonzero(self.rows == self.columns).tolist():
            found[..., self.rows[k]] += self.values[..., k]
        return found

    def mixed(self) -> Array:
        """The variables that have an entry off the diagonal at some point."""
        is_off = (self.rows != self.columns) & self.values.any(axis=tuple(range(self.values.ndim - 1)))
        return np.union1d(self.rows[is_off], self.columns[is_off])

    def block(self, chosen: Array) -> Array:
        """Dense and symmetric, in the chosen variables."""
        places, shape, count = np.full(self.size, -1), self.values.shape[:-1], len(chosen)
        places[chosen] = np.arange(count)
        rows, columns = places[self.rows], places[self.columns]
        dense = zero_samples(shape, count * count).reshape(*shape, count, count)
        for k in np.flatnonzero((rows >= 0) & (columns >= 0)).tolist():
            dense[..., rows[k], columns[k]] += self.values[..., k]
            dense[..., columns[k], rows[k]] = dense[..., rows[k], columns[k]]
        return dense
