"""What makes one job better than another, for a tuner and for the summary."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gise.errors import SettingsError
from gise.lab import record

OBJECTIVES = ("cost", "cost_error", "seconds", "iterations")


def value_of(objective: str, result: Mapping[str, Any] | None) -> float | None:
    """None for a job that did not converge."""
    if result is None or result["status"] != "converged":
        return None
    if objective == "cost_error" and result["optimum"] is None:
        raise SettingsError(
            f"objective=cost_error needs a known optimum, and '{result['problem']}' states none. "
            "Give it as gise.Problem(..., optimum=), or choose another objective."
        )
    return record.iterations_of(result) if objective == "iterations" else float(result[objective])


def loss_of(objective: str, direction: str | None, result: Mapping[str, Any] | None) -> float:
    """Less is better. Unless a direction is given, the cost is better the way that the problem wants it."""
    value = value_of(objective, result)
    if value is None or result is None:
        return math.inf
    more_is_better = direction == "maximize" if direction else objective == "cost" and result["maximizes"]
    return -value if more_is_better else value
