"""Polynomials on [-1, 1]. Outside the NLP, every one is held as a Legendre series."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from math import comb
from typing import Literal, ParamSpec

import numpy as np

from gise.arrays import Array

# Or the points at which the unknowns are the values.
Form = Literal["bernstein", "modal"] | tuple[float, ...]
_Arguments = ParamSpec("_Arguments")
# Up to this many points, a cosine for each costs less than starting the operations of a step of the recurrence.
# Up to that degree the weights of the cosines are exact, and so are the values at both ends.
_FEW_POINTS, _COSINE_DEGREE = 200, 26


def _shared(function: Callable[_Arguments, Array]) -> Callable[_Arguments, Array]:
    """Cache an array, read-only so that no caller can spoil it for the next."""

    def frozen(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Array:
        array = np.array(function(*arguments, **options))
        array.flags.writeable = False
        return array

    return lru_cache(maxsize=512)(frozen)  # type: ignore[return-value]


def vandermonde(points: Array, degree: int) -> Array:
    """Legendre polynomials with the shape (points..., degree + 1). Those at a short list of points are kept."""
    points = np.asarray(points, float)
    if points.ndim == 1 and points.size <= 512:
        return _of_usual_points(points.tobytes(), degree)
    return legendre(points, degree)


@_shared
def _of_usual_points(points: bytes, degree: int) -> Array:
    return legendre(np.frombuffer(points), degree)


@_shared
def _cosine_series() -> Array:
    """Column n holds the weights of cos(kθ) in the Legendre polynomial P_n(cos θ)."""
    factors = np.array([comb(2 * k, k) / 4**k for k in range(_COSINE_DEGREE + 1)])
    k, n = np.indices((len(factors), len(factors)))
    return np.where((k <= n) & ((n - k) % 2 == 0), factors[(n - k) // 2] * factors[(n + k) // 2] * (1 + (k > 0)), 0)


def legendre(points: Array, degree: int) -> Array:
    """As `vandermonde`, for points that will not come again. NumPy's own spends most of a small call on its checks."""
    if 2 < degree <= _COSINE_DEGREE and points.size <= _FEW_POINTS and np.abs(points).max(initial=0) <= 1:
        cosines = np.cos(np.arccos(points)[..., None] * np.arange(degree + 1.0))
        return np.asarray(cosines @ _cosine_series()[: degree + 1, : degree + 1])
    values = np.empty((degree + 1, *points.shape))
    values[0], values[1:2] = points * 0 + 1, points
    for k in range(2, degree + 1):
        values[k] = (values[k - 1] * points * (2.0 * k - 1) - values[k - 2] * (k - 1.0)) / float(k)
    return values.transpose(*range(1, values.ndim), 0)


@_shared
def gauss(count: int) -> Array:
    """Gauss-Legendre points and weights, as two rows."""
    k = np.arange(1, count)
    points, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k * k - 1.0), -1))
    weights = vectors[0] ** 2 + vectors[0, ::-1] ** 2
    return np.array([(points - points[::-1]) / 2, weights * (2 / weights.sum())])


@_shared
def radau(count: int) -> Array:
    """The stages of the Radau IIA method, the last of which is 1."""
    k = np.arange(count - 1)
    j = k[1:]
    matrix = np.diag(-1 / ((2 * k + 1.0) * (2 * k + 3))) + np.diag(np.sqrt(j * (j + 1.0)) / (2 * j + 1), -1)
    return np.append(np.linalg.eigvalsh(matrix), 1.0)


@_shared
def lobatto(count: int) -> Array:
    """Gauss-Lobatto points, from -1 to 1."""
    k = np.arange(1, count - 2)
    inner = np.linalg.eigvalsh(np.diag(np.sqrt(k * (k + 2.0) / ((2 * k + 1) * (2 * k + 3))), -1))
    return np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])


@_shared
def chebyshev_extrema(count: int) -> Array:
    return np.sin(np.pi * (np.arange(count) / (count - 1) - 0.5)) if count > 1 else np.zeros(1)


def interpolation(points: Array) -> Array:
    """From values at the points to the Legendre series through them."""
    return _interpolation(np.asarray(points, float).tobytes())


@_shared
def _interpolation(points: bytes) -> Array:
    return np.linalg.inv(vandermonde(np.frombuffer(points), len(np.frombuffer(points)) - 1))


def antiderivatives(points: Array, degree: int) -> Array:
    """The integrals of the Legendre polynomials from -1 to each point."""
    values = vandermonde(points, degree + 1)
    higher = (values[:, 2:] - values[:, :-2]) / (2 * np.arange(1, degree + 1) + 1)
    return np.column_stack([points + 1, higher])


def projection(points: Array, degree: int) -> Array:
    """From weighted samples to the Legendre series with the same moments, shaped (points, degree + 1)."""
    return np.asarray(vandermonde(points, degree) * (np.arange(degree + 1) + 0.5))


@_shared
def gauss_fit(count: int, degree: int) -> Array:
    """From values at that many Gauss points to the nearest Legendre series, shaped (degree + 1, count)."""
    points, weights = gauss(count)
    return np.asarray(projection(points, degree).T * weights)


@_shared
def differentiation(degree: int) -> Array:
    """`series @ differentiation(degree)` is the derivative's series."""
    n, k = np.indices((degree + 1, degree + 1))
    return np.where((n > k) & ((n - k) % 2 == 1), 2 * k + 1.0, 0.0)


@_shared
def to_legendre(form: Form, degree: int) -> Array:
    """From the NLP's unknowns to a Legendre series.

    In all forms the first and the last unknown are the values at -1 and 1. Between them stand
    Bernstein coefficients, values, or the weights of bubbles that vanish at both ends.
    """
    if degree == 0:
        return np.ones((1, 1))
    if isinstance(form, tuple):
        return interpolation(np.array(form))
    if form == "bernstein":
        points = gauss(degree + 1)[0]
        k, share = np.arange(degree + 1), (points[:, None] + 1) / 2
        values = np.array([float(comb(degree, j)) for j in k]) * share**k * (1 - share) ** (degree - k)
        return np.asarray(gauss_fit(degree + 1, degree) @ values)
    matrix = np.zeros((degree + 1, degree + 1))
    matrix[:2, 0], matrix[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for j in range(2, degree + 1):
        matrix[j, j - 1], matrix[j - 2, j - 1] = 0.5, -0.5
    return matrix


@_shared
def from_legendre(form: Form, degree: int) -> Array:
    return np.linalg.inv(to_legendre(form, degree))


@_shared
def lowering(degree: int, lower: int) -> Array:
    """From a Legendre series to one of a lower degree, with the same end values and as many moments as can be kept."""
    matrix, dropped = np.eye(lower + 1, degree + 1), np.arange(lower + 1, degree + 1)
    # Polynomials of like parity have like end values.
    matrix[lower - (dropped - lower) % 2, dropped] = 1
    return matrix
