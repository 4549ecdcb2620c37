"""States, controls, parameters and free values, with their bounds and guesses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.expression import flatten, is_symbolic, refuse_foreign
from gise.model.statement.input_values import InputValue, combined
from gise.model.statement.modes import Choices
from gise.model.statement.moments import Lag, Steps
from gise.model.tables.table import Table

# Maps times, and their shares of the phase, to values.
Guess: TypeAlias = Callable[[Array, Array], Array]

# People write 1e20 for "no bound".
HUGE = 1e19
# A longer vector would not fit the largest NLP on a single element.
MAX_SIZE = 250_000


@dataclass(frozen=True)
class Free:
    """A time or an end value that the solver chooses between `lower` and `upper`, starting from `guess`."""

    lower: float | None = None
    upper: float | None = None
    guess: float | None = None


@dataclass(frozen=True)
class Ramp:
    """A guess that runs straight across the horizon, from `start` to `end`."""

    start: Any
    end: Any


@dataclass(frozen=True, eq=False)
class Constant:
    """A scalar that does not vary along the path: a parameter, a time, an end value or an integral."""

    label: str
    symbol: ca.SX
    lower: float = -math.inf
    upper: float = math.inf
    guess: float | None = None
    scale: float | None = None

    @property
    def fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def moves(self) -> bool:
        """Whether the cost's slope in it matters: it is free, or it follows an input."""
        return not self.fixed or isinstance(self.lower, InputValue) or isinstance(self.upper, InputValue)


@dataclass(frozen=True, eq=False)
class Variable:
    """One component of a state or control."""

    label: str
    symbol: ca.SX
    lower: float
    upper: float
    guess: Guess | None
    continuous: bool = False
    ends: tuple[Constant, ...] = ()
    # What the user declared it as. A helper is one that a rewriting added, and no solution shows it.
    role: Literal["state", "control", "algebraic", "helper"] = "helper"
    # The names of the constraints that its lower and upper bound stand for, if any.
    bound_names: tuple[str, str] = ("", "")
    steps: Steps | None = None
    choices: Choices | None = None
    lag: Lag | None = None
    # For a rate: the label of the control from which it stems.
    rate_of: str = ""
    # Whether its bounds are a reduction's own, apart from those that have names.
    hides_bounds: bool = False
    # The user's own, which replaces the automatic one.
    scale: float | None = None

    @property
    def is_pointwise(self) -> bool:
        """Whether, as a control, it can be chosen anew at each instant."""
        return not (self.steps or self.lag)


def number(value: Any, what: str, finite: bool = True) -> float:
    refuse_foreign(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real) or math.isnan(value) or (finite and math.isinf(value)):
        raise ProblemError(f"{what} must be a {'finite ' if finite else ''}number, not {value!r}.")
    return value if isinstance(value, InputValue) else float(value)


def scales(value: Any, count: int, name: str) -> list[float | None]:
    what = f"The scale of '{name}'"
    found = [None if each is None else float(number(each, what)) for each in components(value, count, what)]
    if any(each is not None and each <= 0 for each in found):
        raise ProblemError(f"{what} must be positive, not {value!r}.")
    return found


def outside_bounds(variable: Variable, side: str, end: Constant) -> str | None:
    if end.upper >= variable.lower and end.lower <= variable.upper:
        return None
    nearest = end.upper if end.upper < variable.lower else end.lower
    return (
        f"The {side} value of '{variable.label}', {nearest:g}, is outside its bounds "
        f"[{variable.lower:g}, {variable.upper:g}]."
    )


def bounds(lower: Any, upper: Any, label: str) -> tuple[float, float]:
    low = -math.inf if lower is None else number(lower, f"The lower bound of '{label}'", finite=False)
    high = math.inf if upper is None else number(upper, f"The upper bound of '{label}'", finite=False)
    if low > high or low == math.inf or high == -math.inf:
        raise ProblemError(f"The bounds of '{label}' leave no room: lower is {low:g} and upper is {high:g}.")
    no_lower, no_upper = low <= -HUGE < high and type(low) is float, low < HUGE <= high and type(high) is float
    return -math.inf if no_lower else low, math.inf if no_upper else high


def constant(label: str, value: Any) -> Constant:
    """A constant from a number, a `Free`, or None for one without bounds."""
    if value is None:
        value = Free()
    elif not isinstance(value, Free):
        value = Free(*[number(value, f"'{label}'")] * 3)
    lower, upper = bounds(value.lower, value.upper, label)
    guess = None if value.guess is None else number(value.guess, f"The guess of '{label}'")
    return Constant(label, ca.SX.sym(label), lower, upper, guess_within(guess, lower, upper))


def guess_within(guess: float | None, lower: float, upper: float) -> float | None:
    if lower == upper and (guess is None or lower is upper):
        return lower
    return None if guess is None else combined(ca.fmin, combined(ca.fmax, guess, lower), upper)


def labels(name: str, size: int | None) -> list[str]:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"A variable's name must be text, not {name!r}.")
    if size is None:
        return [name]
    if not isinstance(size, int | np.integer) or not 1 <= size <= MAX_SIZE:
        raise ProblemError(
            f"The size of '{name}' must be a whole number of at least 1 and at most {MAX_SIZE:,}, not {size!r}."
        )
    return [f"{name}[{index}]" for index in range(size)]


def components(value: Any, count: int, what: str) -> list[Any]:
    """One value for each component, from a scalar or a sequence."""
    refuse_foreign(value)
    if type(value).__name__ == "MaskedArray" and np.any(value.mask):
        raise ProblemError(f"{what} has masked entries, which stand for no number.")
    if isinstance(value, ca.SX | ca.DM):
        value = flatten(value) if is_symbolic(value) else value.full()
    if hasattr(value, "__array__"):
        value = np.ravel(np.asarray(value)).tolist() if np.ndim(value) else np.asarray(value).item()
    if not isinstance(value, list | tuple | range):
        return [value] * count
    if len(value) != count:
        hint = " For a range, write gise.Free(lower, upper)." if (len(value), count) == (2, 1) else ""
        raise ProblemError(f"{what} has {len(value)} values, but {count} expected.{hint * (' value of' in what)}")
    return list(value)


def guesses(value: Any, count: int, name: str) -> list[Guess | None]:
    """One guess for each component, from a constant, a ramp, a function of time or a table."""
    what = f"The guess of '{name}'"
    if isinstance(value, Ramp):
        starts, ends = components(value.start, count, what), components(value.end, count, what)
        return [_Line(number(a, what), number(b, what)) for a, b in zip(starts, ends, strict=True)]
    if isinstance(value, Table):
        if len(value.grids) > 1 or value.has_symbols:
            raise ProblemError(f"{what} must be a table of numbers over time alone.")
        columns = components(None if value.size in (None, 1) else range(value.size or 1), count, what)
        return [_tabulated(value, column or 0) for column in columns]
    if callable(value):
        # All components ask for the same times, and a user's function can be slow.
        known: dict[float, list[float]] = {}
        return [_sampled(value, index, count, what, known) for index in range(count)]
    if value is None:
        return [None] * count
    return [
        guesses(item, 1, name)[0]
        if item is None or callable(item) or isinstance(item, Ramp)
        else _Line(number(item, what), number(item, what))
        for item in components(value, count, what)
    ]


@dataclass(frozen=True)
class _Line:
    start: float
    end: float

    def __call__(self, times: Array, shares: Array) -> Array:
        return self.start + (self.end - self.start) * shares


def _tabulated(table: Table, column: int) -> Guess:
    return lambda times, shares: table.extended(times)[column] if table.size else table.extended(times)


def _sampled(
    function: Callable[[float], Any], index: int, count: int, what: str, known: dict[float, list[float]]
) -> Guess:
    def at(time: float) -> float:
        if time in known:
            return known[time][index]
        if len(known) > 20_000:
            known.clear()
        try:
            value = function(time)
        except Exception as error:
            raise ProblemError(f"{what} failed at t = {time:g}: {error!r}") from error
        values = known[time] = [number(each, f"{what} at t = {time:g}") for each in components(value, count, what)]
        return values[index]

    return lambda times, shares: np.reshape([at(time) for time in times.ravel().tolist()], times.shape)
