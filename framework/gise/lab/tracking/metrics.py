"""The figures of a result that MLflow gets."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from gise.lab import record
from gise.report.truth import PATH_ERRORS

# An error of zero counts as this, which is as much as a double holds.
_MOST_DIGITS = 16.0
# An input may be a whole forecast. The rest of its sensitivities are in result.json.
_MOST_COMPONENTS = 20
_FIGURES = (*PATH_ERRORS, "unknowns", "evaluations", "cpu_seconds", "seconds_spread", "tf")


def of_result(result: Mapping[str, Any]) -> Iterator[tuple[str, float, int]]:
    """Names, values and steps."""
    # The last NLP of a round is the one that it kept.
    rounds = list({entry.get("round", k): entry for k, entry in enumerate(result["history"])}.values())
    if rounds and (rounds[-1]["cost"], rounds[-1]["errors"]) != (result["cost"], result["errors"]):
        # A dashboard shows the last step, which must be the round that was returned.
        rounds.append(result)
    error = record.error_of(result)
    # The table of runs cuts a long number short, and its exponent with it.
    rounded = error and float(f"{error:.1e}")
    totals = {key: result.get(key) for key in ("cost_error", "relaxed_cost", "seconds", "rounds", *_FIGURES)}
    totals |= {"iterations": record.iterations_of(result), "error": rounded}
    totals |= {"digits": _digits(error), "digits.cost_error": _digits(result["cost_error"])}
    for name, slopes in result.get("sensitivities", {}).items():
        parts = enumerate(slopes[:_MOST_COMPONENTS]) if isinstance(slopes, list) else [(None, slopes)]
        totals |= {f"sensitivity.{name}" + f".{k}" * (k is not None): slope for k, slope in parts}
    for step, values in [*enumerate(map(_of_round, rounds), start=1), (0, totals)]:
        yield from ((key, float(value), step) for key, value in values.items() if value is not None)


def _of_round(entry: Mapping[str, Any]) -> dict[str, float | None]:
    errors = {f"errors.{name}": value for name, value in entry["errors"].items()}
    digits = {f"digits.{name}": _digits(value) for name, value in entry["errors"].items()}
    # MLflow takes few signs in a name.
    own = {re.sub(r"[^\w. -]", "_", name): value for name, value in entry.get("metrics", {}).items()}
    return {**own, "cost": entry["cost"], "elements": entry.get("elements"), **errors, **digits}


def _digits(error: float | None) -> float | None:
    """MLflow's charts show two decimals, so any good error looks like zero there."""
    return None if error is None else round(-math.log10(max(error, 10**-_MOST_DIGITS)), 2)
