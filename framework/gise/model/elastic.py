"""The elastic form of a problem, whose limits and end conditions may give way (Chinneck, 2008).

Each gives by size · (exp(σ) - 1) with σ >= 0, and the cost is the sum of the σ. A sum is least when few of them
give. The exponential lets a limit that was typed in the wrong unit give a thousandfold.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import casadi as ca

from gise.model.reductions.algebraics import determining_equations
from gise.model.statement.input_values import as_sx
from gise.model.statement.statement import Constraint, Give, PhaseStatement, Statement
from gise.model.statement.variables import Constant, Variable

# The names of the parameter that holds the σ, and of the output that holds the problem's own cost.
GIVES, OWN_COST = "  ", "   "
_FIRST_GUESS = 0.1


def elastic(stated: Statement, size_of: Callable[[str], float | None]) -> Statement:
    """`size_of` gives the size of a limit or an end value by its name, or None for one that must stay as it is."""
    statement = stated.copy()
    statement.charge_cost()
    statement.parameters[GIVES], statement.measurements = [], []
    maker = _Maker(statement, size_of)
    equations = {e.constraint for phase in statement.phases for e in determining_equations(statement, phase).values()}
    starts = {v.ends[0].symbol.element_hash() for phase in statement.phases for v in phase.variables if v.ends}
    statement.constraints = [
        c if c in equations or (c.equality and (c.phase or c.left.element_hash() in starts)) else maker.relaxed(c)
        for c in statement.constraints
    ]
    for phase in statement.phases:
        for groups in (phase.states, phase.controls):
            groups.update({name: [maker.freed(v, phase) for v in group] for name, group in groups.items()})
    if statement.cost is not None:
        statement.phases[0].outputs[OWN_COST] = [statement.cost]
    statement.cost, statement.maximize = sum((own.symbol for own in statement.parameters[GIVES]), ca.SX(0)), False
    return statement


class _Maker:
    def __init__(self, statement: Statement, size_of: Callable[[str], float | None]) -> None:
        self._statement, self._size_of = statement, size_of

    def relaxed(self, constraint: Constraint) -> Constraint:
        if (size := self._size_of(constraint.name)) is None:
            return constraint
        right = constraint.right + self._give(constraint.name, size)
        return replace(constraint, right=right - self._give(constraint.name, size) if constraint.equality else right)

    def freed(self, variable: Variable, phase: PhaseStatement) -> Variable:
        """A control keeps a bound of zero, which is most often part of its meaning."""
        if variable.choices:
            return variable
        for side, bound in (("lower", variable.lower), ("upper", variable.upper)):
            size = self._size_of(name := f"{variable.label}.{side}")
            if (
                size
                and math.isfinite(bound)
                and (bound or variable.role == "state")
                and variable.lower < variable.upper
            ):
                self._limit(name, variable.symbol, side, bound, abs(bound) or size, phase)
                variable = replace(variable, lower=-math.inf) if side == "lower" else replace(variable, upper=math.inf)
        return (
            replace(variable, ends=(variable.ends[0], self._free_end(variable.ends[1]))) if variable.ends else variable
        )

    def _free_end(self, end: Constant) -> Constant:
        if (size := self._size_of(end.label)) is None:
            return end
        for side, bound in (("lower", end.lower), ("upper", end.upper)):
            if math.isfinite(bound):
                self._limit(end.label, end.symbol, side, bound, size, None)
        return replace(end, lower=-math.inf, upper=math.inf)

    def _limit(
        self, name: str, symbol: ca.SX, side: str, bound: float, size: float, phase: PhaseStatement | None
    ) -> None:
        give = self._give(name, size)
        sides = (as_sx(bound) - give, symbol) if side == "lower" else (symbol, as_sx(bound) + give)
        self._statement.constraints.append(Constraint(name, *sides, False, phase))

    def _give(self, name: str, size: float) -> ca.SX:
        own = Constant(f"the give of {name}", ca.SX.sym("give"), 0.0, math.inf, _FIRST_GUESS)
        self._statement.adopt(own.symbol)
        self._statement.parameters[GIVES].append(own)
        self._statement.gives.append(Give(name, size))
        return size * ca.expm1(own.symbol)
