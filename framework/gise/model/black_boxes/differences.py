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


class Sample:
    """A function at many points, one to a row. The functions that its methods take accept any axes before the last."""

    def __init__(self, points: Array, values: Array) -> None:
        self.points, self.values = points, values
        self._slopes: Array | None = None
        self._steps = self._ahead = self._behind = np.zeros(0)

    def given_slopes(self, slopes: Function) -> Array:
        if self._slopes is None:
            self._slopes = slopes(self.points)
        return self._slopes

    def slopes(self, function: Function, steps: Array) -> Array:
        """Central differences."""
        if self._slopes is None:
            self._steps, moves = self._moves(steps)
            self._ahead, self._behind = function(self.points[:, None] + np.stack([moves, -moves]))
            self._slopes = (self._ahead - self._behind) / (2 * self._steps[..., None])
        return self._slopes

    def rough_bends(self, function: Function) -> Array:
        """From the values that `slopes` took, and one more for each pair of axes."""
        (first, second), moves, centre = _pairs(self.points.shape[1]), self._moves(self._steps)[1], self.values[:, None]
        straight = self._ahead + self._behind - 2 * centre
        if not len(first):
            return self._second(straight, straight[:, :0], self._steps)
        corners = function(self.points[:, None] + moves[:, first] + moves[:, second])
        return self._second(straight, corners - self._ahead[:, first] - self._ahead[:, second] + centre, self._steps)

    def bends(self, function: Function, steps: Array) -> Array:
        """Central differences."""
        (first, second), (steps, moves) = _pairs(self.points.shape[1]), self._moves(steps)
        moves = np.concatenate([moves, moves[:, first] + moves[:, second]], axis=1)
        along = function(self.points[:, None] + np.stack([moves, -moves])).sum(axis=0) - 2 * self.values[:, None]
        straight, diagonal = np.split(along, [steps.shape[1]], axis=1)
        return self._second(straight, (diagonal - straight[:, first] - straight[:, second]) / 2, steps)

    def bends_of_slopes(self, slopes: Function, steps: Array, is_rough: bool) -> Array:
        steps, moves = self._moves(steps)
        ahead = slopes(self.points[:, None] + moves)
        change = (
            ahead - self.given_slopes(slopes)[:, None]
            if is_rough
            else (ahead - slopes(self.points[:, None] - moves)) / 2
        )
        return np.asarray(change / steps[..., None, None])

    def _moves(self, steps: Array) -> tuple[Array, Array]:
        """The steps as they are after rounding, and as a move along each axis."""
        steps = (self.points + steps) - self.points
        return steps, steps[..., None] * np.eye(steps.shape[1])

    def _second(self, straight: Array, mixed: Array, steps: Array) -> Array:
        count = steps.shape[1]
        found, (first, second) = straight[:, None] * np.eye(count)[..., None], _pairs(count)
        found[:, first, second] = found[:, second, first] = mixed
        return np.asarray(found / (steps[:, None] * steps[..., None])[..., None])
