"""Tells how much of an inaccurate answer can be trusted, and whether more effort would pay."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gise.extension.round import Errors
from gise.solution.solution import RoundRecord

# Refinement is paying if the second half of the time lowered the error by this factor.
_PAYING = 3
# The next digit takes about this many times as long as all before it.
_LONGER = 3


def accuracy_advice(errors: Errors[float], history: Sequence[RoundRecord], elapsed: float | None) -> str:
    """`elapsed` is None if the strategy has stopped, so that no larger budget could help."""
    if not errors.worst < 0.1:
        return "No digit can be trusted yet. Give a guess closer to the solution, or more mesh.elements."
    accepted = 10.0 ** math.ceil(math.log10(errors.worst))
    trusted = (
        f"Trust about {_digits(errors.worst)} of the cost and {_digits(errors.residual)} of the path: "
        f"tol={accepted:g} accepts this answer."
    )
    return trusted if elapsed is None else f"{trusted} {_prospect(errors, history, elapsed)}".rstrip()


def _digits(error: float) -> str:
    count = min(math.floor(-math.log10(max(error, 1e-300))), 14)
    return f"{count} digit{'s' * (count != 1)}"


def _prospect(errors: Errors[float], history: Sequence[RoundRecord], elapsed: float) -> str:
    if max(entry.seconds for entry in history) > elapsed / 2 and history[-1].outcome == "stopped":
        return f"One NLP took most of the time: allow {_LONGER} times as long, or give an earlier solution as guess."
    spent, halfway = 0.0, math.inf
    for entry in history:
        spent += entry.seconds
        if entry.outcome == "solved" and (spent <= elapsed / 2 or math.isinf(halfway)):
            halfway = min(halfway, entry.errors.worst)
    if errors.worst * _PAYING < halfway:
        return "The errors were still falling, so a larger budget should gain digits."
    return "" if len(history) < 3 else "The last rounds gained little, so a larger budget is unlikely to help."
