"""Piecewise polynomials through any function of time, to a tolerance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gise.arrays import Array
from gise.mesh import polynomials
from gise.mesh.piecewise import Piecewise, on_elements

# A jump is hemmed in to this share of the horizon, which is about the rounding of a time.
_NARROWEST = 1e-14
# Noise never settles, so halving ends at this many pieces beyond those given.
_MOST_PIECES = 20_000
# Over this share of a piece a smooth function is straight to rounding, so what bends there is noise.
_NOISE_STEP = 1e-10


def approximate(function: Callable[[Array], Array], edges: Array, degree: int, tol: float) -> Piecewise:
    """Halve each piece until it is within `tol` of each component's size. Values run along a new last axis.

    A piece on which a component is nowhere finite is NaN.
    """
    nodes = polynomials.gauss(degree + 1)[0]
    checks = polynomials.chebyshev_extrema(2 * degree + 3) * (1 - 1e-9)
    fit, narrowest = polynomials.interpolation(nodes), _NARROWEST * np.abs(edges).max()
    wide = np.diff(edges) > 0 if np.ptp(edges) else np.arange(len(edges) - 1) == 0
    left, right = edges[:-1][wide], edges[1:][wide]

    def at(points: Array) -> Array:
        return function(left[:, None] + (right - left)[:, None] * (points + 1) / 2)

    # Off the middle, where a symmetric problem has its jump.
    below, centre, above = (np.nan_to_num(at(0.9 * nodes + 0.03 + k * _NOISE_STEP), False, 0, 0, 0) for k in (-1, 0, 1))
    noise = np.abs(below - 2 * centre + above).max(axis=(0, 1))
    allowed = np.maximum(tol * np.abs(centre).max(axis=(0, 1)), 20 * noise)
    starts, pieces, room = [], [], _MOST_PIECES
    while left.size:
        values = at(np.append(nodes, checks))
        series = (fit @ values[:, : len(nodes)]).swapaxes(1, 2)
        errors = np.abs(on_elements(series, checks) - values[:, len(nodes) :]).max(axis=1)
        # Where the function is steep, the rounding of the time alone moves it.
        blur = np.ptp(values, axis=1) * (narrowest / 10 / (right - left))[:, None]
        good = (errors <= np.fmax(allowed, blur)) | ~np.isfinite(values).any(axis=1)
        done = good.all(axis=1) | (right - left <= narrowest)
        room -= int((~done).sum())
        done |= room < 0
        starts.append(left[done])
        pieces.append(series[done])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(np.concatenate(starts))
    return Piecewise(np.append(np.concatenate(starts)[order], edges[-1]), np.concatenate(pieces)[order])
