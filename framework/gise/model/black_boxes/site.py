"""One place where a model calls a black box, as a function from a flat point to flat results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError


@dataclass(frozen=True)
class Slot:
    """Where an argument that is a symbol lies in the point."""

    start: int
    shape: tuple[int, ...]

    def read(self, point: Array) -> Any:
        """Several points stand in columns, and give a last axis."""
        if point.ndim > 1:
            return point[self.start : self.start + math.prod(self.shape)].reshape(*self.shape, -1).copy()
        if not self.shape:
            return point.item(self.start)
        return point[self.start : self.start + math.prod(self.shape)].reshape(self.shape).copy()


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    function: Callable[..., Any]
    jacobian: Callable[..., Any] | None
    arguments: list[Any]
    keywords: dict[str, Any]
    width: int
    size: int
    vectorized: bool = False

    def all_values(self, points: Array) -> Array:
        """Of a vectorized function, shaped (points, results)."""
        return _along_last_axis(self._call(self.function, points.T), (self.size,), len(points), "It")

    def all_slopes(self, points: Array) -> Array:
        assert self.jacobian is not None
        return _along_last_axis(
            self._call(self.jacobian, points.T), (self.size, self.width), len(points), "Its jacobian"
        )

    def values(self, point: Array) -> Array:
        if self.vectorized:
            return np.asarray(self.all_values(point[None])[0])
        returned = self._call(self.function, point)
        if self.size == 1 and isinstance(returned, float):
            return np.array([returned])
        if type(returned) is np.ndarray and returned.shape == (self.size,) and returned.dtype == float:
            # A function may fill the same array each time.
            return returned.copy()
        values = _numbers(returned, "It")
        if values.size != self.size:
            raise ProblemError(f"It returned {values.size} numbers, but {self.size} expected. Give size={values.size}.")
        return values.ravel()

    def slopes(self, point: Array) -> Array:
        """By the user's `jacobian`, shaped (results, components of the point)."""
        assert self.jacobian is not None
        if self.vectorized:
            return np.asarray(self.all_slopes(point[None])[0])
        returned = self._call(self.jacobian, point)
        if isinstance(returned, list | tuple) and len({np.shape(block) for block in returned}) > 1:
            returned = np.hstack([np.reshape(block, (self.size, -1)) for block in returned])
        matrix, wanted = _numbers(returned, "Its jacobian"), self._columns()
        for columns in (np.ones(self.width, bool), wanted):
            if np.squeeze(matrix).shape == tuple(count for count in (self.size, len(columns)) if count > 1):
                return np.asarray(matrix.reshape(self.size, -1)[:, columns])
        raise ProblemError(f"Its jacobian returned the shape {matrix.shape}, but {self.size, self.width} expected.")

    def shown_at(self, point: Array) -> str:
        def shown(argument: Any) -> str:
            if not isinstance(argument, Slot):
                return f"{argument!r:.40}"
            return repr(np.asarray(argument.read(point)).tolist())

        named = (f"{key}={shown(argument)}" for key, argument in self.keywords.items())
        return f"{self.name}({', '.join([*map(shown, self.arguments), *named])})"

    def _call(self, function: Callable[..., Any], point: Array) -> Any:
        if self._takes_floats_alone and point.ndim == 1:
            return function(*point.tolist())
        arguments = [a.read(point) if isinstance(a, Slot) else a for a in self.arguments]
        return function(
            *arguments, **{k: a.read(point) if isinstance(a, Slot) else a for k, a in self.keywords.items()}
        )

    @cached_property
    def _takes_floats_alone(self) -> bool:
        return not self.keywords and all(isinstance(a, Slot) and not a.shape for a in self.arguments)

    def _columns(self) -> Array:
        """Which are those of symbols, if a jacobian has columns for the arguments that are numbers too."""
        columns: list[bool] = []
        for argument in (*self.arguments, *self.keywords.values()):
            if isinstance(argument, Slot):
                columns += [True] * math.prod(argument.shape)
            elif isinstance(argument, int | float | np.ndarray):
                columns += [False] * np.size(argument)
        return np.array(columns)


def _along_last_axis(returned: Any, shape: tuple[int, ...], count: int, who: str) -> Array:
    """With the points first. In a list, a number stands for all points."""

    def filled(item: Any) -> Any:
        if isinstance(item, list | tuple) and not (len(item) == count and math.prod(shape) == 1):
            return [filled(each) for each in item]
        return np.full(count, item) if np.isscalar(item) and item is not returned else item

    numbers, wanted = _numbers(filled(returned), who), (*shape, count)
    if np.squeeze(numbers).shape != tuple(length for length in wanted if length > 1):
        raise ProblemError(
            f"{who} returned the shape {numbers.shape} for {count} point(s), but {wanted} expected. With "
            "vectorized=True the points run along the last axis."
        )
    return np.moveaxis(numbers.reshape(wanted), -1, 0)


def _numbers(returned: Any, who: str) -> Array:
    try:
        numbers = np.asarray(returned)
    except ValueError:
        numbers = np.asarray(None)
    if numbers.dtype.kind == "c":
        # Python's ** gives these where NumPy's gives NaN.
        return np.where(numbers.imag == 0, numbers.real, np.nan)
    if numbers.dtype.kind not in "fiub":
        raise ProblemError(f"{who} must return a number or one array of numbers, not {returned!r:.80}.")
    return numbers.astype(float)
