"""Factorisations of the KKT matrix [[H + W, Jᵀ], [J, -D]], with diagonals W and D that regularise it.

All take the sparsity patterns once, as pairs (rows, columns), and then any number of values. The Hessian's pattern is
its upper triangle. SciPy is imported on demand, since that takes longer than most solves.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from gise.arrays import Array

Pattern = tuple[Array, Array]
NO_HESSIAN: Pattern = np.zeros(0, int), np.zeros(0, int)
# Beyond these a band takes too much memory, or longer than a sparse factor.
_MOST_PRODUCTS, _MOST_OPERATIONS = 2_000_000, 3e9
# Far below the rounding of a scaled matrix, so it changes no solution.
_LEAST_DIAGONAL = 1e-30


class _SparseKkt:
    """The whole matrix in compressed columns. Its diagonal is always there, so it is never structurally singular."""

    def __init__(self, shape: tuple[int, int], hessian: Pattern, jacobian: Pattern) -> None:
        count, self._size = shape
        self.hessian_nonzeros = len(hessian[0])
        self._order, self._is_mirrored = self._size + count, hessian[0] != hessian[1]
        own, below = np.arange(self._order), jacobian[0] + self._size
        rows = np.concatenate([own, hessian[0], hessian[1][self._is_mirrored], below, jacobian[1]])
        columns = np.concatenate([own, hessian[1], hessian[0][self._is_mirrored], jacobian[1], below])
        keys, self._slots = np.unique(columns * self._order + rows, return_inverse=True)
        self._rows, self._starts = keys % self._order, keys.searchsorted(self._order * np.arange(self._order + 1))

    def _sparsity(self) -> ca.Sparsity:
        return ca.Sparsity.compressed(np.concatenate([[self._order] * 2, self._starts, self._rows]).tolist())

    def _nonzeros(self, hessian: Array, jacobian: Array, primal: Array | float, dual: Array | float) -> Array:
        diagonal = np.empty(self._order)
        diagonal[: self._size] = np.maximum(primal, _LEAST_DIAGONAL)
        diagonal[self._size :] = -np.maximum(dual, _LEAST_DIAGONAL)
        entries = np.concatenate([diagonal, hessian, hessian[self._is_mirrored], jacobian, jacobian])
        return np.bincount(self._slots, entries, len(self._rows))


class QuasiDefiniteKkt(_SparseKkt):
    """LDLᵀ without pivoting, which exists for a positive definite H + W and D (Vanderbei, 1995)."""

    def __init__(self, shape: tuple[int, int], hessian: Pattern, jacobian: Pattern) -> None:
        super().__init__(shape, hessian, jacobian)
        matrix, right = ca.MX.sym("matrix", self._sparsity()), ca.MX.sym("right", self._order)
        self._function = ca.Function("kkt", [matrix, right], [ca.solve(matrix, right, "ldl")])
        self._buffer, self._evaluate = self._function.buffer()
        self._entries, self._right, self._result = np.zeros(len(self._rows)), *np.zeros((2, self._order))
        self._buffer.set_arg(0, self._entries.data)
        self._buffer.set_arg(1, self._right.data)
        self._buffer.set_res(0, self._result.data)

    def factor(self, hessian: Array, jacobian: Array, primal: Array | float, dual: Array | float) -> None:
        self._entries[:] = self._nonzeros(hessian, jacobian, primal, dual)

    def solve(self, top: Array | float, bottom: Array | float) -> tuple[Array, Array]:
        self._right[: self._size], self._right[self._size :] = top, bottom
        self._evaluate()
        return self._result[: self._size].copy(), self._result[self._size :].copy()


class InertiaKkt(_SparseKkt):
    """LDLᵀ without pivoting, whose signs tell whether H + W curves upwards along the rows (Gould, 1985)."""

    def __init__(self, shape: tuple[int, int], hessian: Pattern, jacobian: Pattern) -> None:
        super().__init__(shape, hessian, jacobian)
        self._pattern = self._sparsity()
        self._solver = ca.Linsol("kkt", "ldl", self._pattern)

    def factor(self, hessian: Array, jacobian: Array, primal: Array | float, dual: Array | float) -> bool:
        """Whether it has no more negative eigenvalues than J has rows, as at a minimum."""
        self._matrix = ca.DM(self._pattern, self._nonzeros(hessian, jacobian, primal, dual).tolist())
        self._solver.nfact(self._matrix)
        return bool(self._solver.neig(self._matrix) <= self._order - self._size)

    def solve(self, top: Array | float, bottom: Array | float) -> tuple[Array, Array]:
        right = np.empty(self._order)
        right[: self._size], right[self._size :] = top, bottom
        found = np.array(self._solver.solve(self._matrix, ca.DM(right.tolist())).nonzeros())
        return found[: self._size], found[self._size :]


class IndefiniteKkt(_SparseKkt):
    """LU with partial pivoting, for any H. SuperLU reads unset memory if a matrix is structurally singular."""

    def factor(self, hessian: Array, jacobian: Array, primal: Array | float = 0.0, dual: Array | float = 0.0) -> bool:
        """False if the matrix is not finite, or is exactly singular."""
        from scipy.sparse import csc_array, linalg

        nonzeros = self._nonzeros(hessian, jacobian, primal, dual)
        if not np.isfinite(nonzeros).all():
            return False
        try:
            self._factor = linalg.splu(csc_array((nonzeros, self._rows, self._starts), (self._order,) * 2))
        except RuntimeError:
            return False
        return True

    def solve(self, top: Array | float, bottom: Array | float) -> tuple[Array, Array]:
        right = np.empty(self._order)
        right[: self._size], right[self._size :] = top, bottom
        found = self._factor.solve(right)
        return found[: self._size], found[self._size :]


class BandedKkt:
    """A banded Cholesky factor of H + Jᵀ D⁻¹ J, for a backend that takes many Newton steps on one small NLP.

    `shape` is that of J, and `hessian` and `jacobian` are patterns as in `Nlp`. Rows may be dependent. An infinite
    entry of D leaves its row out. If `is_sparse` is false the band is too wide to use, as in a large NLP with a free
    time.
    """

    def __init__(self, shape: tuple[int, int], hessian: Pattern, jacobian: Pattern) -> None:
        from scipy.linalg import lapack
        from scipy.sparse import csgraph, csr_array

        self._lapack, (self._count, self._size), (self._rows, self._columns) = lapack, shape, jacobian
        lengths = np.bincount(self._rows)
        self.is_sparse = bool((lengths**2).sum() <= 2 * _MOST_PRODUCTS)
        if not self.is_sparse:
            return
        # Each pair of nonzeros in a row of J, once.
        by_row = np.argsort(self._rows, kind="stable")
        partners = np.cumsum(lengths)[self._rows[by_row]] - np.arange(len(by_row))
        first = np.repeat(np.arange(len(by_row)), partners)
        second = first + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
        self._first, self._second = by_row[first], by_row[second]

        left = np.append(hessian[0], self._columns[self._first])
        right = np.append(hessian[1], self._columns[self._second])
        graph = csr_array((np.ones(len(left)), (left, right)), shape=(self._size, self._size))
        self._permutation = csgraph.reverse_cuthill_mckee(graph).astype(int)
        self._inverse = np.argsort(self._permutation)
        left, right = self._inverse[left], self._inverse[right]
        self._width = int(np.abs(left - right).max()) + 1
        self._slots = np.minimum(left, right) * self._width + np.abs(left - right)
        self.is_sparse = self._size * self._width**2 < _MOST_OPERATIONS

    def factor(self, hessian: Array, jacobian: Array, dual: Array) -> bool:
        """False unless H is positive definite along the rows that are kept.

        `hessian` and `jacobian` hold the nonzeros of H and J, and `dual` is the diagonal of D.
        """
        self._jacobian, self._weights = jacobian, 1 / dual
        scaled = jacobian * np.sqrt(self._weights).take(self._rows)
        entries = np.concatenate([hessian, scaled.take(self._first) * scaled.take(self._second)])
        matrix = np.bincount(self._slots, entries, self._size * self._width).reshape(self._size, -1).T
        self._factor, failed = self._lapack.dpbtrf(matrix, lower=1, overwrite_ab=1)
        return not failed

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """The x and y for which H x + Jᵀ y = `top` and J x - D y = `bottom`."""
        pull = (self._weights * bottom).take(self._rows)
        right = top + np.bincount(self._columns, self._jacobian * pull, self._size)
        x = self._lapack.dpbtrs(self._factor, right[self._permutation], lower=1)[0][self._inverse]
        return x, self._weights * (self.product(x) - bottom)

    def product(self, x: Array) -> Array:
        """The product of J and `x`."""
        return np.bincount(self._rows, self._jacobian * x.take(self._columns), self._count)
