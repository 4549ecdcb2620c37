"""What an integer control may do, and the modes of a phase: the values that all its integer controls take together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.expression import is_symbolic
from gise.model.statement.moments import Steps


@dataclass(frozen=True)
class Choices:
    values: tuple[float, ...]
    max_switches: float = math.inf
    # A `Given` if it follows inputs.
    min_dwell: float = 0.0


@dataclass(frozen=True, eq=False)
class Modes:
    """`values` is shaped (modes, controls). All modes but the first have a weight, and that one has the rest."""

    labels: list[str]
    choices: tuple[Choices, ...]
    values: Array
    weights: list[ca.SX]
    # If the controls may switch only between their steps.
    steps: Steps | None


def declare_choices(name: str, values: Any, max_switches: Any, min_dwell: Any) -> Choices | None:
    if values is None:
        if max_switches is not None or min_dwell is not None:
            raise ProblemError(f"max_switches and min_dwell need choices, which '{name}' does not have.")
        return None
    try:
        numbers: Any = [] if is_symbolic(values) or isinstance(values, str | dict) else np.array(list(values), float)
    except (TypeError, ValueError):
        numbers = []
    if np.ndim(numbers) != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise ProblemError(f"The choices of '{name}' must be a list of finite numbers, such as [0, 1], not {values!r}.")
    if len(set(numbers)) < len(numbers):
        raise ProblemError(f"The choices of '{name}' have a value twice.")
    is_count = isinstance(max_switches, int | np.integer) and not isinstance(max_switches, bool) and max_switches >= 0
    if max_switches is not None and not is_count:
        raise ProblemError(f"max_switches of '{name}' must be a whole number of at least 0, not {max_switches!r}.")
    if min_dwell is not None and not (isinstance(min_dwell, int | float | np.number) and 0 <= min_dwell < math.inf):
        raise ProblemError(f"min_dwell of '{name}' must be a time of at least 0, not {min_dwell!r}.")
    dwell = min_dwell if isinstance(min_dwell, float) else float(min_dwell or 0)
    return Choices(tuple(map(float, numbers)), math.inf if max_switches is None else int(max_switches), dwell)
