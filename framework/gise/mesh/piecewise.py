"""Functions of time that are a Legendre series on each element."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gise.arrays import Array, over_points
from gise.mesh.polynomials import legendre, vandermonde


@dataclass(frozen=True)
class Piecewise:
    """`series` has the shape (elements, components, coefficients)."""

    edges: Array
    series: Array

    def __call__(self, times: Array, sides: Array | None = None) -> Array:
        """Values along a new last axis. An inner edge belongs to the element on its right, or to that of `sides`."""
        element = self.edges[1:-1].searchsorted(times if sides is None else sides, side="right")
        left = self.edges[element]
        width = self.edges[element + 1] - left
        points = (2 * (times - left) / np.where(width > 0, width, 1) - 1).clip(-1, 1)
        polynomials = legendre(points, self.series.shape[2] - 1)
        return np.asarray(np.einsum("...vk,...k->...v", self.series.take(element, axis=0), polynomials))


def on_elements(series: Array, points: Array) -> Array:
    """Values at the same points of every element, shaped (elements, points, components)."""
    return over_points(vandermonde(points, series.shape[2] - 1), series.swapaxes(1, 2))
