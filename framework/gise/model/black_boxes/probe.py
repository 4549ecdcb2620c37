"""Evaluates one call of a black box during one solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.black_boxes import differences
from gise.model.black_boxes.calibration import Calibration
from gise.model.black_boxes.site import Site

# So many of the points that were visited are kept, evenly spread.
_REMEMBERED, _REMEMBERED_AT_ONCE = 256, 16
# A jacobian is refused if it is off by this share, and by this many times the error of the differences.
_WRONG_SHARE, _WRONG_FACTOR = 1e-4, 100
# Shares of the way to the middle of the visited points. They move no value by as much as a usual tolerance.
_ROUNDINGS = (1e-13, 1e-11, 1e-9)


class FailedAt(Exception):
    """For an error at another point than the one that was asked for."""

    def __init__(self, point: Array, error: Exception) -> None:
        self.point, self.error = point, error


class Probe:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.calibration: Calibration | None = None
        self._visited: list[Array] = []
        self._count, self._stride = 0, 1
        self._refused: FailedAt | None = None
        # CasADi asks for the same derivative once for each direction.
        self._last: dict[int, tuple[bytes, Array]] = {}
        self._sample: differences.Sample | None = None

    def evaluate(self, order: int, point: Array) -> Array:
        key = point.tobytes()
        if order not in self._last or self._last[order][0] != key:
            try:
                found = self._at(order, point.copy())
            except Exception:
                if (inside := self._just_inside(point)) is None:
                    raise
                found = self._at(order, inside)
            self._last[order] = key, found
        return self._last[order][1]

    def evaluate_all(self, order: int, points: Array, is_rough: bool) -> list[Array]:
        """Each order up to that one, as far as there is a calibration. What the function refuses is NaN."""
        if self._sample is None or not np.array_equal(self._sample.points, points):
            self._sample = differences.Sample(
                points, self._values_at(points) if self._site.vectorized else self._until_refused(points)
            )
            defined = points[np.isfinite(self._sample.values).all(axis=1)]
            for point in defined[:: 1 + len(defined) // _REMEMBERED_AT_ONCE]:
                self._remember(point)
        sample = self._sample
        if order and self.calibration is None:
            self.calibrate()
        if not order or self.calibration is None:
            return [sample.values]
        steps = self.calibration.steps_at(points, 1)
        if self._site.jacobian is not None:
            slopes = sample.given_slopes(self._slopes_at)
            return [
                sample.values,
                slopes,
                *([sample.bends_of_slopes(self._slopes_at, steps, is_rough)] if order > 1 else []),
            ]
        found = [sample.values, sample.slopes(self._values_at, steps)]
        if order > 1:
            wide = self.calibration.steps_at(points, 2)
            found.append(sample.rough_bends(self._values_at) if is_rough else sample.bends(self._values_at, wide))
        return found

    def _until_refused(self, points: Array) -> Array:
        """A fault should end the solve before the function is called again."""
        values, self._refused = np.full((len(points), self._site.size), np.nan), None
        for row, point in zip(values, points, strict=True):
            row[:] = self._quiet_values(point)
            if self._refused:
                break
        return values

    def _values_at(self, points: Array) -> Array:
        return self._at_each(self._site.all_values, self._quiet_values, points)

    def _slopes_at(self, points: Array) -> Array:
        return self._at_each(lambda some: self._site.all_slopes(some).swapaxes(1, 2), self._quiet_slopes, points)

    def _at_each(self, at_all: Callable[[Array], Array], at_one: Callable[[Array], Array], points: Array) -> Array:
        """Points along the last axis, and any other axes before it."""
        flat = points.reshape(-1, points.shape[-1])
        try:
            found = at_all(flat) if self._site.vectorized else np.array([at_one(point) for point in flat])
        except FailedAt:
            raise
        except Exception:
            if np.isfinite(found := np.array([at_one(point) for point in flat])).all():
                # It accepts each point, but not all at once.
                raise
        return found.reshape(*points.shape[:-1], *found.shape[1:])

    def calibrate(self) -> None:
        """At the points that were visited since the last time."""
        if self._visited:
            self.calibration = Calibration.at(self._values_at, np.array(self._visited))
            self._visited, self._count, self._stride = [], 0, 1
            self._last.clear()
            if self._site.jacobian is not None:
                self._check_jacobian(self.calibration)

    def _check_jacobian(self, calibration: Calibration) -> None:
        """One that is not the function's would lead to a false optimum."""
        # Beside the points, since a guess often rests on a kink.
        steps = calibration.steps
        points = calibration.points + 7 * steps
        given = np.array([self._quiet_slopes(point) for point in points])
        found, wider = (
            np.array([differences.derivatives(self._quiet_values, point, 1, k * steps) for point in points])
            for k in (1, 3)
        )
        sizes = np.maximum(calibration.largest, steps)[:, None]
        spans = (np.abs(found) * sizes).max(axis=(0, 1)) + np.abs([self._quiet_values(p) for p in points]).max(axis=0)
        share = max(_WRONG_SHARE, _WRONG_FACTOR * calibration.slope_error)
        wrong = np.abs(given - found) > share * spans / sizes + 10 * np.abs(wider - found)
        for k, axis, result in np.argwhere(wrong)[:1]:
            complaint = ProblemError(
                f"Its jacobian gives {given[k, axis, result]:.6g} in row {result}, column {axis}, but the function's "
                f"own slope is {found[k, axis, result]:.6g}. A row belongs to a result, and a column to an argument."
            )
            raise FailedAt(points[k], complaint)

    def _at(self, order: int, point: Array) -> Array:
        self._refused = None
        found = self._derivatives(order, point).ravel()
        if self._refused and not np.isfinite(found).all():
            raise self._refused
        return found

    def _just_inside(self, point: Array) -> Array | None:
        """For a point that rounding has put beyond the function's range, as where a path ends on its rim."""
        accepted = self._visited or ([] if self.calibration is None else list(self.calibration.points))
        if not accepted or np.isfinite(self._quiet_values(point)).all():
            return None
        nudged = (point + share * (np.mean(accepted, axis=0) - point) for share in _ROUNDINGS)
        return next((inside for inside in nudged if np.isfinite(self._quiet_values(inside)).all()), None)

    def _derivatives(self, order: int, point: Array) -> Array:
        site = self._site
        if order == 0:
            values = site.values(point)
            if np.isfinite(values).all():
                self._remember(point)
            return values
        if site.jacobian is not None and order == 1:
            return site.slopes(point).T
        if self.calibration is None:
            self._derivatives(0, point)
            self.calibrate()
        if self.calibration is None:
            return np.array(np.nan)
        function, order = (self._quiet_values, order) if site.jacobian is None else (self._quiet_slopes, order - 1)
        return differences.derivatives(function, point, order, self.calibration.steps_at(point, order))

    def _remember(self, point: Array) -> None:
        if self._count % self._stride == 0:
            self._visited.append(point)
        self._count += 1
        if len(self._visited) > _REMEMBERED:
            self._visited, self._stride = self._visited[::2], 2 * self._stride

    def _quiet_values(self, point: Array) -> Array:
        return self._quietly(self._site.values, point, (self._site.size,))

    def _quiet_slopes(self, point: Array) -> Array:
        return self._quietly(self._site.slopes, point, (self._site.size, self._site.width)).T

    def _quietly(self, function: Callable[[Array], Array], point: Array, shape: tuple[int, ...]) -> Array:
        """The points of differences are not the model's, and may lie beyond what the function accepts."""
        try:
            return function(point)
        except Exception as error:
            self._refused = FailedAt(point, error)
        try:
            function(point)
        except Exception:
            return np.full(shape, np.nan)
        # It does accept the point, so the fault lies elsewhere.
        raise self._refused
