"""Interpolatory weights."""

import numpy as np

import gise
from gise_plugins.bases.gegenbauer import Legendre


def integrated_lagrange(points: gise.Array, limits: gise.Array) -> gise.Array:
    """Row i holds the integrals from -1 to limits[i] of the Lagrange polynomials on points[i].

    They are evaluated in barycentric form, and integrated exactly by Gauss-Legendre.
    """
    count = points.shape[1]
    nodes = Legendre().nodes(count // 2 + 1)
    weights = 1 / (Legendre().values(len(nodes) - 1, nodes) ** 2 @ (np.arange(len(nodes)) + 0.5))
    halves = (np.asarray(limits)[:, None] + 1) / 2
    # The factor 2 keeps products of many differences near 1.
    barycentric = 1 / np.prod(2 * (points[:, :, None] - points[:, None, :]) + np.eye(count), axis=2)
    gaps = (halves * (nodes + 1) - 1)[:, :, None] - points[:, None, :]
    fractions = barycentric[:, None, :] / np.where(gaps == 0, 1e-150, gaps)
    return np.asarray(halves * (weights @ (fractions / fractions.sum(axis=2, keepdims=True))))
