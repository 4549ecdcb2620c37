"""The rules for `np.linalg`. Those of `functions` say how a rule is written."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError

# Up to this order, cofactors take fewer operations.
_BY_COFACTORS = 6


def solve(a: Array, b: Array) -> Any:
    _require_square(a)
    if b.ndim not in (1, 2) or len(b) != len(a):
        raise ValueError(f"a matrix of shape {a.shape} does not fit a right side of shape {b.shape}")
    return np.linalg.inv(a) @ b if a.dtype != object else _in_casadi(_solved, b.shape, a, b)


def inv(a: Array) -> Any:
    _require_square(a)
    return _in_casadi(_solved, a.shape, a, np.eye(len(a)))


def det(a: Array) -> Any:
    _require_square(a)
    return _in_casadi(_determinant, (), a)


def cholesky(a: Array, *, upper: bool = False) -> Any:
    _require_square(a)
    a = a.T if upper else a
    factor = np.zeros_like(a)
    for k in range(len(a)):
        rest = a[k:, k] - np.sum(factor[k:, :k] * factor[k, :k], axis=1)
        factor[k:, k] = rest / np.sqrt(rest[0])
    return factor.T if upper else factor


def lstsq(a: Array, b: Array, rcond: float | None = None) -> Any:
    if a.dtype == object:
        raise ProblemError(
            "np.linalg.lstsq needs a matrix of numbers. With symbols and a full rank, "
            "write np.linalg.solve(A.T @ A, A.T @ b)."
        )
    inverse, residuals, rank, singular_values = np.linalg.lstsq(a, np.eye(len(a)), rcond)
    x = inverse @ b
    return x, np.atleast_1d(np.sum((b - a @ x) ** 2, axis=0)) if residuals.size else residuals, rank, singular_values


def norm(x: Array, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    x, extreme = 1.0 * x, {1: np.max, -1: np.min}
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)):
        return np.sqrt(np.sum(x * x, axes, keepdims=keepdims))
    if len(axes) == 1 and not isinstance(ord, str) and ord:
        if np.isinf(ord):
            return extreme[np.sign(ord)](np.abs(x), axes, keepdims=keepdims)
        return np.sum(np.abs(x) ** ord, axes, keepdims=keepdims) ** (1 / ord)
    if len(axes) == 2 and ord in (1, -1, np.inf, -np.inf):
        sums = np.sum(np.abs(x), axes[int(np.isinf(ord))], keepdims=True)
        return extreme[np.sign(ord)](sums, axes, keepdims=keepdims)
    raise ProblemError(
        f"np.linalg.norm with ord={ord!r} over {len(axes)} axes cannot take symbols. "
        "Use a p-norm of a vector, or 1, np.inf or 'fro' for a matrix."
    )


def _solved(matrix: ca.SX, right: ca.SX) -> ca.SX:
    """Above order 3 CasADi uses Gram-Schmidt, which needs rows of like size, and a step of iterative refinement."""
    matrix = ca.sparsify(matrix)
    if matrix.size1() <= 3:
        return ca.densify(ca.solve(matrix, right))
    scales = ca.diag(1 / ca.sqrt(ca.sum2(matrix * matrix)))
    matrix, right = scales @ matrix, scales @ right
    first = ca.solve(matrix, right)
    return ca.densify(ca.cse(first + ca.solve(matrix, right - matrix @ first)))


def _determinant(matrix: ca.SX) -> ca.SX:
    """Bird's algorithm (2011) takes a few matrix products, and never divides, so it holds at a singular matrix too."""
    order, product = matrix.size1(), matrix
    if order <= _BY_COFACTORS:
        return ca.det(matrix)
    for _ in range(order - 1):
        later = ca.cumsum(ca.diag(product)[::-1])[::-1]
        product = (ca.triu(product, False) - ca.diag(ca.vertcat(later[1:], 0))) @ matrix
    return (-1) ** (order - 1) * product[0, 0]


def _require_square(a: Array) -> None:
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise ValueError(f"it takes one square matrix at a time, not the shape {a.shape}")


def _in_casadi(function: Callable[..., ca.SX], shape: tuple[int, ...], first: Any, *others: Array) -> Any:
    matrices = [ca.SX(m.__SX__() if hasattr(m, "__SX__") else m.astype(float)) for m in (first, *others)]
    return first.from_casadi(function(*matrices)).reshape(shape)


RULES: dict[str, Callable[..., Any]] = {
    f"linalg.{rule.__name__}": rule for rule in (solve, inv, det, cholesky, lstsq, norm)
}
