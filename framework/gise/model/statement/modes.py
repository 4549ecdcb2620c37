"""What an integer control may do, and the modes of a phase: the values that all its integer controls take together."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.expression import is_symbolic
from gise.model.statement.moments import Steps


@dataclass(frozen=True)
class Choices:
    """The numbers are `InputValue`s if they follow inputs."""

    values: tuple[float, ...]
    max_switches: float = math.inf
    min_dwell: float = 0.0
    switch_cost: float = 0.0
    # The choice in use before the phase starts.
    initial: float | None = None


# For some integer controls, by the number of the phase and the label: the choice in use before it, and since how long.
Past = tuple[tuple[int, str, float, float], ...]


@dataclass(frozen=True, eq=False)
class Modes:
    """`values` is shaped (modes, controls). All modes but the first have a weight, and that one has the rest."""

    labels: list[str]
    choices: tuple[Choices, ...]
    values: Array
    weights: list[ca.SX]
    # If the controls may switch only between their steps.
    steps: Steps | None


def with_initial(choices: Choices, label: str, initial: Any) -> Choices:
    if initial is not None and not (isinstance(initial, int | float | np.number) and initial in choices.values):
        raise ProblemError(not_a_choice(label, initial, choices))
    # An input is a float that remembers its name.
    return replace(choices, initial=initial if initial is None or isinstance(initial, float) else float(initial))


def not_a_choice(label: str, initial: object, choices: Choices) -> str:
    return f"The initial value of '{label}' must be one of its choices, {list(choices.values)}, not {initial!r}."


def declare_choices(name: str, values: Any, max_switches: Any, min_dwell: Any, switch_cost: float) -> Choices | None:
    if values is None:
        if max_switches is not None or min_dwell is not None or switch_cost:
            raise ProblemError(f"max_switches, min_dwell and switch_cost need choices, which '{name}' does not have.")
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
    most = math.inf if max_switches is None else int(max_switches)
    return Choices(tuple(map(float, numbers)), most, dwell, switch_cost)
