"""`measure(...)` and soft limits, which both add a charge to the cost."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.expression import flatten, is_symbolic, refuse_foreign
from gise.model.statement.inputs import as_input_value
from gise.model.statement.moments import moments
from gise.model.statement.statement import PhaseStatement, Statement, column


class Samples:
    """The checked arguments of `measure`. Arrays are shaped (components, times), and may hold expressions of inputs."""

    def __init__(self, statement: Statement, name: str, size: int, times: Any, values: Any, sigma: Any) -> None:
        self._statement, self._name = statement, name
        self.times = np.atleast_1d(self._numbers(times, "times"))
        if self.times.dtype == object or self.times.size != len(self.times):
            raise ProblemError(f"The times of the measurement '{name}' must be one row of numbers.")
        self.times = self.times.ravel()
        self._shape = size, len(self.times)
        self.values = self._shaped(values, "values", may_repeat=False)
        self.present = np.isfinite(numbers := self._present_values(self.values))
        self.sigmas = None if sigma is None else self._shaped(sigma, "sigma", may_repeat=True)
        self._refuse(np.isinf(numbers), "an infinite value. Mark a missing one with NaN")
        self._refuse(self.present & ~np.isfinite(self.times), "a value whose time is not a finite number")
        if self.sigmas is not None:
            sigmas = self._present_values(self.sigmas)
            self._refuse(self.present & ~((sigmas > 0) & (sigmas < np.inf)), "a sigma that is not a positive number")

    def require_inside(self, phase: PhaseStatement) -> None:
        what, used = f"The times of the measurement '{self._name}'", self.times[self.present.any(axis=0)]
        for time in moments(np.sort(used), what):
            self._statement.require_inside(time, phase, what)

    def entries(self, array: Array) -> ca.SX:
        """Those at which there is a value, row by row."""
        own = array[self.present]
        return column(flatten(own)) if own.dtype == object else ca.SX(ca.DM(own))

    def _refuse(self, is_bad: Array, what: str) -> None:
        for _, index in np.argwhere(is_bad)[:1]:
            raise ProblemError(f"Sample {index} of the measurement '{self._name}' has {what}.")

    def _present_values(self, array: Array) -> Array:
        if array.dtype != object:
            return array
        return np.array([as_input_value(self._statement, entry) for entry in array.flat], float).reshape(array.shape)

    def _numbers(self, given: Any, what: str) -> Array:
        refuse_foreign(given)
        what = f"The {what} of the measurement '{self._name}'"
        if is_symbolic(given):
            if not self._statement.follows_inputs(column(flatten(given))):
                raise ProblemError(f"{what} must be numbers or inputs.")
            return np.array(given, object)
        try:
            if np.asarray(given).dtype.kind in "mMc":
                raise TypeError("convert dates, durations and complex values first")
            if hasattr(given, "isna"):
                # pandas has a missing value of its own.
                return np.asarray(given.astype(object).where(~given.isna(), np.nan), float)
            return np.asarray(np.ma.filled(np.ma.asarray(given, float), np.nan))
        except (TypeError, ValueError) as error:
            raise ProblemError(f"{what} must be numbers: {error}.") from None

    def _shaped(self, given: Any, what: str, may_repeat: bool) -> Array:
        array, (size, count) = self._numbers(given, what), self._shape
        if array.shape == (count, size) and (size != count or hasattr(given, "columns")):
            array = array.T
        elif array.shape == (size,) and (size > 1 or count == 1):
            array = array[:, None]
        shapes = [self._shape, (count,) if size == 1 else self._shape]
        if array.shape not in shapes + [(), (1,), (count,), (size, 1), (1, count)] * (may_repeat or size * count == 1):
            each = f", for each of {size} components" * (size > 1)
            raise ProblemError(
                f"The measurement '{self._name}' has {count} times{each}, but its {what} "
                f"{'has' if may_repeat else 'have'} the shape {np.shape(given)}."
            )
        return np.broadcast_to(array, self._shape)


def price(statement: Statement, given: Any, what: str) -> float:
    """A number or an expression of inputs, which must not be negative."""
    value = as_input_value(statement, given)
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < np.inf:
        raise ProblemError(f"{what} must be a number of at least 0, or an input, not {given!r}.")
    return value if isinstance(value, float) else float(value)
