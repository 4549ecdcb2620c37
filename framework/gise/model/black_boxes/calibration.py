"""Measures a black box's noise, and the step for each argument at which differences are most accurate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from gise.arrays import Array
from gise.model.black_boxes.differences import Function, slope

_EPSILON = float(np.finfo(float).eps)
# Medians over this many points ignore one that lies at a kink.
_SAMPLES = 3
# Noise is what a quartic leaves of the values here. They lie to one side, since a guess often rests on a kink,
# and unevenly, so that they cannot keep step with a rounding.
_OFFSETS = np.array([0.5, 0.59, 0.72, 0.81, 0.96, 1.04, 1.17, 1.31, 1.39, 1.5])
_RESIDUAL = np.linalg.svd(np.vander(_OFFSETS, 5))[0][:, 5:].T
# The first of the windows for noise and of the steps, as shares of an argument's scale, and how each then grows.
_FIRST_WINDOW, _WINDOW_GROWTH = 1e-4, 30.0
_FIRST_STEP, _STEP_GROWTH = 1e-7, 3.0
# Neither goes beyond this share of an argument's size, or of 1.
_FARTHEST = 0.1
# A longer step would gain nothing that a solver can use, and would smear kinks.
_GOOD_ENOUGH = 5e-11


@dataclass(frozen=True)
class Calibration:
    """`noise` is that of the values and `slope_error` that of their differences, both relative."""

    points: Array
    steps: Array
    largest: Array
    noise: float
    slope_error: float

    @classmethod
    def at(cls, function: Function, visited: Array) -> Self:
        """From points that the solver has visited, one to a row. The function takes any axes before the last."""
        low, high = np.quantile(visited, [0.1, 0.9], axis=0)
        sizes = np.maximum(np.abs(low), np.abs(high))
        # An argument such as a late time varies on a scale far below its size.
        scales = np.where(sizes > 0, np.clip(high - low, 1e-2 * sizes, sizes), 1.0)
        points = visited[((np.arange(_SAMPLES) + 0.4) / _SAMPLES * len(visited)).astype(int)]
        magnitudes = np.abs(function(points)).max(axis=0)
        axes = [_Axis(function, points, k, scales[k], max(sizes[k], 1.0), magnitudes) for k in range(len(sizes))]
        spans = magnitudes + sum(axis.slopes * size for axis, size in zip(axes, sizes, strict=True))
        noise = _worst(np.max([axis.noise for axis in axes], axis=0), spans)
        steps, errors = np.array([(axis.step, axis.error) for axis in axes]).T
        return cls(points, steps, np.abs(visited).max(axis=0), noise, float(errors.max()))

    def steps_at(self, point: Array, order: int) -> Array:
        """A higher derivative balances noise and truncation at a longer step, and so does a point far out."""
        steps = np.maximum(self.steps, _EPSILON ** (1 / 3) * (np.abs(point) - self.largest))
        return np.asarray(steps * max(self.noise, _EPSILON) ** (1 / (order + 2) - 1 / 3))


class _Axis:
    def __init__(
        self, function: Function, points: Array, axis: int, scale: float, reach: float, magnitudes: Array
    ) -> None:
        self._function, self._points, self._axis, self._scale, self._reach = function, points, axis, scale, reach
        self._size = len(magnitudes)
        noises = np.array([self._noise_at(point) for point in points])
        self.noise = np.maximum(np.median(noises, axis=0), _EPSILON * magnitudes * noises.any(axis=0))
        self.step, self.error, self.slopes = _EPSILON ** (1 / 3) * scale, np.inf, np.zeros(len(magnitudes))
        self._choose_step(magnitudes)

    def _noise_at(self, point: Array) -> Array:
        """For each result, in the narrowest window in which it varies. A rounded one is flat in narrower ones."""
        noise, window, first = np.full(self._size, np.nan), _FIRST_WINDOW * self._scale, True
        while np.isnan(noise).any() and window < _WINDOW_GROWTH * _FARTHEST * self._reach:
            offsets = min(window, _FARTHEST * self._reach) * _OFFSETS
            values = self._along(point, offsets)
            values = values if np.isfinite(values).all() else self._along(point, -offsets)
            varies = (values[:, None] == values).sum(axis=0).max(axis=0) <= len(values) // 2
            found = np.sqrt(np.mean((_RESIDUAL @ (values - values[0])) ** 2, axis=0))
            # If it was flat before and is smooth now, it is saturated at the point, and not rounded.
            found *= first | (found > np.ptp(values, axis=0) / _WINDOW_GROWTH**2)
            noise = np.where(np.isnan(noise) & varies, found + np.finfo(float).tiny, noise)
            window, first = window * _WINDOW_GROWTH, False
        return np.asarray(np.nan_to_num(noise))

    def _along(self, point: Array, offsets: Array) -> Array:
        return self._function(point + offsets[:, None] * (np.arange(len(point)) == self._axis))

    def _choose_step(self, magnitudes: Array) -> None:
        """Lengthen it until the truncation, which two steps' difference shows, outweighs the noise."""
        step = _FIRST_STEP * self._scale
        slopes = self._slopes(step)
        while step < _FARTHEST * self._reach and self.error > _GOOD_ENOUGH:
            longer = self._slopes(_STEP_GROWTH * step)
            truncation = np.median(np.abs(longer - slopes), axis=0) / (_STEP_GROWTH**2 - 1)
            steepest = np.abs(longer).max(axis=0)
            error = _worst(truncation + self.noise / step, np.maximum(steepest, magnitudes / self._reach))
            if error < self.error:
                self.step, self.error, self.slopes = step, error, steepest
            elif error > _STEP_GROWTH**2 * self.error:
                break
            step, slopes = _STEP_GROWTH * step, longer

    def _slopes(self, step: float) -> Array:
        moves = ((self._points + step) - self._points) * (np.arange(self._points.shape[1]) == self._axis)
        ahead, behind = self._function(self._points + np.stack([moves, -moves]))
        if np.isfinite(central := (ahead - behind) / (2 * moves[:, self._axis, None])).all():
            return np.asarray(central)
        return np.array([slope(self._function, point, self._axis, step) for point in self._points])


def _worst(errors: Array, sizes: Array) -> float:
    return float(np.fmax.reduce(errors / np.where(sizes > 0, sizes, np.nan), initial=0.0))
