"""Stated times inside a phase: those of `at(...)`, those at which a held control steps, and delays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression import flatten, is_symbolic, refuse_foreign

# A number, or an expression of constants such as an input or half of a free final time.
Moment: TypeAlias = float | ca.SX

# A year of quarter hours fits. Each break is an element, and a linear problem needs about 50 kB for each.
MAX_BREAKS = 40_000


@dataclass(frozen=True, eq=False)
class Steps:
    """A control is constant on `count` parts of its phase. Without `times` between them they are equal."""

    count: int
    times: tuple[Moment, ...] = ()
    # One for each part, if the NLP is not to choose them.
    values: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Lag:
    """A variable is what the one with the label `source` was that long before."""

    source: str
    by: Moment


def moments(given: Any, what: str) -> list[Moment]:
    """A time or a row of them, of which the numbers must be finite and in order."""
    refuse_foreign(given)
    if type(given).__name__ == "MaskedArray" and np.any(given.mask):
        raise ProblemError(f"{what} have masked entries. Drop them with .compressed(), and any data with them.")
    try:
        if is_symbolic(given):
            times = [float(entry) if entry.is_constant() else entry for entry in flatten(given)]
        elif np.asarray(given).dtype.kind in "iufO":
            times = np.asarray(given, float).ravel().tolist()
        else:
            raise TypeError
    except (TypeError, ValueError):
        kind = getattr(given, "dtype", type(given).__name__)
        raise ProblemError(f"{what} must be numbers in the problem's unit of time, not of type {kind}.") from None
    if np.ndim(np.array(given, dtype=object)) > 1 and np.squeeze(np.array(given, dtype=object)).ndim > 1:
        raise ProblemError(f"{what} must be one row, not of shape {np.shape(given)}.")
    if len(times) > MAX_BREAKS and (count := len({t for t in times if isinstance(t, float)})) > MAX_BREAKS + 2:
        raise ProblemError(
            f"{what} are {count:,}, and each needs an element. A phase may have {MAX_BREAKS:,} such breaks: "
            "average the data over longer steps, or compare an integral with a cubic table of it."
        )
    earlier = -np.inf
    for index, time in enumerate(times):
        if isinstance(time, float):
            if not np.isfinite(time):
                raise ProblemError(f"{what} must be finite, but entry {index} is {str(time).replace('nan', 'NaN')}.")
            if time < earlier:
                raise ProblemError(
                    f"{what} must be sorted, but entry {index}, {time:g}, comes after {earlier:g}. "
                    "Sort them, and any data with them."
                )
            earlier = time
    return times
