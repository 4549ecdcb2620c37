"""`control(steps=)`: a control that has one unknown for each step, with a break from one step to the next."""

from __future__ import annotations

from typing import Any

import numpy as np

from gise.errors import ProblemError
from gise.model.statement.moments import MAX_BREAKS, Steps, moments
from gise.model.statement.statement import PhaseStatement, Statement


def declare_steps(statement: Statement, phase: PhaseStatement, name: str, given: Any) -> Steps:
    what = f"The steps of '{name}'"
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and 1 <= given <= MAX_BREAKS:
        return Steps(int(given))
    if not np.ndim(np.array(given, dtype=object)):
        raise ProblemError(
            f"{what} must be a whole number from 1 to {MAX_BREAKS:,}, or a list of the times between them, "
            f"not {given!r}."
        )
    times = moments(given, what)
    numbers = [time for time in times if isinstance(time, float)]
    if len(set(numbers)) < len(numbers):
        raise ProblemError(f"{what} have a time twice.")
    for time in times:
        statement.require_inside(time, phase, what)
    return Steps(len(times) + 1, tuple(times))
