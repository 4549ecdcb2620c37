"""A reduction rewrites a statement into a simpler one, and returns what turns that one's answer back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gise.arrays import Array
from gise.model.statement.statement import Statement
from gise.model.statement.variables import Variable


@dataclass
class Answer:
    """What inverses change in place. No solution shows the variables and the constraints that are marked as helpers."""

    # By phase: the variables, and their Legendre series shaped (elements, variables, degree + 1).
    variables: list[list[Variable]]
    series: list[Array]
    parameters: dict[str, Array]


Inverse = Callable[[Answer], None]
# It returns None if it has only added helpers.
Reduction = Callable[[Statement], Inverse | None]
