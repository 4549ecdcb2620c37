"""An algebraic variable is a control that path equalities determine."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from gise.errors import ProblemError
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column
from gise.model.statement.variables import Variable


@dataclass(frozen=True)
class Equation:
    """A path equality, differentiated along the dynamics until algebraic variables appear in it."""

    constraint: Constraint
    residual: ca.SX
    labels: list[str]


def determining_equations(statement: Statement, phase: PhaseStatement) -> dict[str, Equation]:
    """An equation of its own for each algebraic variable, by label. Raises if there are too few."""
    unknowns = [v for v in phase.variables if v.role == "algebraic"]
    equalities = [c for c in statement.constraints if c.phase is phase and c.equality] if unknowns else []
    equations = [_differentiated(constraint, phase, unknowns) for constraint in equalities]
    matched: dict[int, str] = {}

    def match(label: str, tried: set[int]) -> bool:
        for k, equation in enumerate(equations):
            if label in equation.labels and k not in tried:
                tried.add(k)
                if k not in matched or match(matched[k], tried):
                    matched[k] = label
                    return True
        return False

    for unknown in unknowns:
        tried: set[int] = set()
        if not match(unknown.label, tried):
            rivals = ", ".join(f"'{matched[k]}'" for k in sorted(tried))
            raise ProblemError(
                f"Nothing determines the algebraic variable '{unknown.label}'{phase.where}"
                + (f": its equations are needed for {rivals}" if rivals else "")
                + ". Add an equality along the path with constrain(... == ...), or make it a control."
            )
    return {label: equations[k] for k, label in matched.items()}


def _differentiated(constraint: Constraint, phase: PhaseStatement, unknowns: list[Variable]) -> Equation:
    moving = column([phase.time, *(state.symbol for name in phase.rates for state in phase.states[name])])
    rates = column([ca.SX(1), *(rate for group in phase.rates.values() for rate in group)])
    controls = column([control.symbol for group in phase.controls.values() for control in group])
    residual = constraint.left - constraint.right
    for _ in range(moving.numel()):
        present = {symbol.element_hash() for symbol in ca.symvar(residual)}
        labels = [unknown.label for unknown in unknowns if unknown.symbol.element_hash() in present]
        # An equality in which a control appears first is spent on that control.
        if labels or ca.depends_on(residual, controls):
            return Equation(constraint, residual, labels)
        residual = ca.densify(ca.jtimes(residual, moving, rates))
    return Equation(constraint, residual, [])
