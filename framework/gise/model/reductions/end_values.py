"""The values of controls, algebraic variables and rates at the two ends of a phase."""

from __future__ import annotations

from typing import NoReturn

import casadi as ca

from gise.errors import ProblemError
from gise.model.reductions.algebraics import determining_equations
from gise.model.reductions.delays import refuse_lag
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column


def value_at_end(statement: Statement, phase: PhaseStatement, expression: ca.SX, side: int) -> ca.SX:
    """What depends on rates or on algebraic variables gets a symbol now, and its value once all is stated."""
    direct = _at_end(phase, expression, side)
    waiting = statement.varying(direct, _call(side))[1]
    rated = column([stated for _, stated in phase.derivatives])
    for control in (variable for variable in phase.variables if variable.role == "control" and not variable.steps):
        if any(ca.is_equal(control.symbol, symbol) for symbol in waiting) and not ca.depends_on(rated, control.symbol):
            _refuse(_call(side), control.label)
    if not waiting:
        return direct
    symbol = ca.SX.sym(f"{_call(side)[:-5]}({', '.join(map(str, waiting))})")
    statement.adopt(symbol)
    phase.readings.append((symbol, side, expression))
    return symbol


def resolve_end_values(statement: Statement) -> None:
    for phase in statement.phases:
        ends = _Ends(statement, phase)
        while phase.readings:
            symbol, side, expression = phase.readings.pop(0)
            statement.substitute(symbol, ends.value(expression, side))
        _continue_controls(statement, phase)


class _Ends:
    """An algebraic variable's end value is an unknown of its own, which its equation determines there."""

    def __init__(self, statement: Statement, phase: PhaseStatement) -> None:
        self._statement, self._phase = statement, phase
        self._equations = determining_equations(statement, phase)
        self._settled: set[tuple[str, int]] = set()

    def value(self, expression: ca.SX, side: int, through: str = "") -> ca.SX:
        statement, phase = self._statement, self._phase
        for group in phase.controls.values():
            for k, control in enumerate(group):
                if (control.label, side) in self._settled or not ca.depends_on(expression, control.symbol):
                    continue
                refuse_lag(control, _call(side) + through)
                if control.steps:
                    group[k] = statement.with_ends(control, phase)
                elif control.role != "algebraic" and not control.ends:
                    _refuse(_call(side) + through, control.label)
                if control.role == "algebraic":
                    self._settled.add((control.label, side))
                    group[k], equation = statement.with_ends(control, phase), self._equations[control.label]
                    residual = self.value(equation.residual, side, f", through '{equation.constraint.name}',")
                    statement.constraints.append(Constraint(group[k].ends[side].label, residual, ca.SX(0), True, None))
        return _at_end(phase, expression, side, algebraics=True)


def _at_end(phase: PhaseStatement, expression: ca.SX, side: int, algebraics: bool = False) -> ca.SX:
    known = [v for v in phase.variables if v.ends and (algebraics or v.role != "algebraic")]
    time = phase.end if side else phase.start
    along = column([phase.time, *(variable.symbol for variable in known)])
    return ca.substitute(expression, along, column([time.symbol, *(v.ends[side].symbol for v in known)]))


def _continue_controls(statement: Statement, phase: PhaseStatement) -> None:
    """Like a state, a control with end values on both sides of a joint continues, unless `initial=` says otherwise."""
    if phase.follows is None:
        return
    earlier = {
        v.label: v for v in phase.follows.variables if v.ends and v.role in ("control", "helper") and not v.steps
    }
    for control in phase.variables:
        if control.role not in ("control", "helper") or (control.rate_of or control.label) in phase.restarted:
            continue
        if control.ends and not control.steps and control.label in earlier:
            start, before = control.ends[0], earlier[control.label].ends[1]
            statement.constraints.append(Constraint(start.label, start.symbol, before.symbol, True, None))


def _call(side: int) -> str:
    return "final(...)" if side else "initial(...)"


def _refuse(what: str, label: str) -> NoReturn:
    raise ProblemError(
        f"{what} uses the control '{label}', whose value at one instant has no effect. "
        "Limit its rate(...) first, or give it an end value, such as final=gise.Free()."
    )
