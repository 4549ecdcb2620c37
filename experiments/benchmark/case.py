"""A problem as the peers get it, since their environments do not have gise.

Its equations are written out by hand, and a test holds them to the bundled problem's. Its numbers come
from that problem itself, on a sheet.
"""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

Row: TypeAlias = Sequence[Any]
# Of the time, the states, the controls and a toolbox; or of the first states, the last ones and a toolbox.
Along: TypeAlias = Callable[[Any, Row, Row, Any], Any]
AtEnds: TypeAlias = Callable[[Row, Row, Any], Any]


def _none(*_: Any) -> list[Any]:
    return []


@dataclass(frozen=True)
class Case:
    """The cost is the final value of the state `maximised`, or else the sum of the other three parts."""

    rates: Along
    running: Along | None = None
    timed: bool = False
    minimised_parameter: bool = False
    maximised: int | None = None
    # Lists of functions that must be zero, or at most zero. They are written to be of size 1.
    zero_along: Along = _none
    negative_along: Along = _none
    # Between -1 and 1. YAPSS often fails if it gets such a range as two constraints.
    within_one_along: Along = _none
    zero_at_ends: AtEnds = _none
    negative_at_ends: AtEnds = _none
    # Chosen by hand, as the peers' own examples do: the sizes of the states and the controls, and so on.
    scales: Sequence[float] | None = None
    time_scale: float = 1.0
    cost_scale: float = 1.0
    parameter_scale: float = 1.0

    def one_sided(self, *point: Any) -> list[Any]:
        """All the inequalities along the path, as functions that must be at most zero."""
        sides = [side for value in self.within_one_along(*point) for side in (value - 1, -1 - value)]
        return [*self.negative_along(*point), *sides]

    def cost(self, tf: Any, last: Row, integral: Any, parameters: Row) -> Any:
        if self.maximised is not None:
            return last[self.maximised]
        parts = [tf] * self.timed + [integral] * bool(self.running) + list(parameters) * self.minimised_parameter
        return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Variable:
    # At evenly spread times.
    guess: list[float]
    lower: float = -math.inf
    upper: float = math.inf
    initial: float | None = None
    final: float | None = None

    def guess_at(self, shares: Any) -> Any:
        return np.interp(shares, np.linspace(0, 1, len(self.guess)), self.guess)


@dataclass(frozen=True)
class Sheet:
    tf: Variable
    states: list[Variable]
    controls: list[Variable]
    parameters: list[Variable]
    # The grids and the values of each, in the order in which the problem makes them.
    tables: list[tuple[list[list[float]], list[Any]]]

    @classmethod
    def read(cls, text: str) -> Sheet:
        given = json.loads(text)
        groups = ([Variable(**each) for each in given[group]] for group in ("states", "controls", "parameters"))
        return cls(Variable(**given["tf"]), *groups, tables=given["tables"])  # type: ignore[misc, arg-type]

    def splines(self) -> list[Callable[..., Any]]:
        """CasADi's cubic B-splines, which are the same functions as gise's tables, with exact derivatives."""
        return [_spline(grids, values) for grids, values in self.tables]


def _spline(grids: list[list[float]], values: list[Any]) -> Callable[..., Any]:
    function = ca.interpolant("table", "bspline", grids, np.ravel(values, order="F"))
    # Outside its grid it would be zero.
    return lambda *point: function(
        ca.vertcat(*(ca.fmin(ca.fmax(x, grid[0]), grid[-1]) for x, grid in zip(point, grids, strict=True)))
    )


def toolbox(module: Any, parameters: Row, tables: Sequence[Callable[..., Any]]) -> SimpleNamespace:
    functions = {name: getattr(module, name) for name in ("sin", "cos", "tan", "exp", "sqrt")}
    return SimpleNamespace(**functions, parameters=parameters, tables=tables)


def time_a_peer(cases: dict[str, Case], solve: Callable[[Case, Sheet, str], float]) -> None:
    """The problem's name and the setting are the arguments, and the sheet is the standard input."""
    sheet, began = Sheet.read(sys.stdin.read()), time.perf_counter()
    cost = solve(cases[sys.argv[1]], sheet, sys.argv[2])
    print(json.dumps({"cost": cost, "seconds": time.perf_counter() - began}))
