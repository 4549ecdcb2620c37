"""Derivatives by differences. A function here gives NaN where it is undefined."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from gise.arrays import Array

Function: TypeAlias = Callable[[Array], Array]


def moved(point: Array, axis: int, step: float) -> Array:
    other = point.copy()
    other[axis] += step
    return other


def slope(function: Function, point: Array, axis: int, step: float) -> Array:
    """Of second order: central, or one-sided at the rim of where the function is defined."""
    step = (point[axis] + step) - point[axis]
    ahead, behind = function(moved(point, axis, step)), function(moved(point, axis, -step))
    found = (ahead - behind) / (2 * step)
    if np.isfinite(found).all():
        return np.asarray(found)
    near, step = (ahead, step) if np.isfinite(ahead).all() else (behind, -step)
    return np.asarray((4 * near - 3 * function(point) - function(moved(point, axis, 2 * step))) / (2 * step))


def derivatives(function: Function, point: Array, order: int, steps: Array) -> Array:
    """Shaped (axes,) * order + the function's shape."""
    if order == 0:
        return function(point)
    steps = (point + steps) - point
    if order <= 2 and np.isfinite(found := (_slopes, _bends)[order - 1](function, point, steps)).all():
        return found

    def lower(other: Array) -> Array:
        return derivatives(function, other, order - 1, steps)

    return np.array([slope(lower, point, axis, step) for axis, step in enumerate(steps.tolist())])


def _either_side(function: Function, point: Array, moves: Array) -> tuple[Array, Array]:
    """With the moves along the last axis."""
    values = np.array([function(other) for other in np.concatenate([point + moves, point - moves])]).T
    return values[..., : len(moves)], values[..., len(moves) :]


def _slopes(function: Function, point: Array, steps: Array) -> Array:
    ahead, behind = _either_side(function, point, np.diag(steps))
    return np.asarray((ahead - behind) / (2 * steps)).T


def _bends(function: Function, point: Array, steps: Array) -> Array:
    """Central too, from a quarter of the values that differences of differences would take."""
    moves, (first, second) = np.diag(steps), _pairs(len(steps))
    ahead, behind = _either_side(function, point, np.concatenate([moves, moves[first] + moves[second]]))
    along = ahead + behind - 2 * function(point).T[..., None]
    straight, diagonal = along[..., : len(steps)], along[..., len(steps) :]
    found = straight[..., None] * np.eye(len(steps))
    found[..., first, second] = found[..., second, first] = (
        diagonal - straight[..., first] - straight[..., second]
    ) / 2
    return np.asarray(found / (steps[:, None] * steps)).T


@cache
def _pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)
