"""`rate(expr)`: a control whose rate the problem uses becomes a state, and its rate a new control."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.reductions.bounds import make_bounds, without_abs
from gise.model.reductions.jumps import jumps
from gise.model.statement.statement import PhaseStatement, Statement, column
from gise.model.statement.variables import Variable


def resolve_rates(statement: Statement) -> None:
    for phase in statement.phases:
        if not phase.derivatives:
            continue
        chain = _ChainRule(phase)
        symbols = column([symbol for symbol, _ in phase.derivatives])
        _refuse_jumps(statement, phase)
        on_rates = [c for c in statement.constraints if c.phase is phase and ca.depends_on(c.left - c.right, symbols)]
        statement.constraints = [
            part for c in statement.constraints for part in (without_abs(c) if c in on_rates else [c])
        ]
        statement.substitute(symbols, column([chain.resolved(symbol) for symbol, _ in phase.derivatives]))
        _promote(statement, phase, chain.slopes)
        make_bounds(statement, phase)


def _refuse_jumps(statement: Statement, phase: PhaseStatement) -> None:
    """The rate of a jump is an impulse, which the chain rule would drop. An output may show the rest."""
    inputs = [constant for group in statement.inputs.values() for constant in group]
    fixed, values = column([c.symbol for c in inputs]), np.array([float(c.lower) for c in inputs])
    used = column([*statement.expressions(), *(expression for _, expression in phase.derivatives)])
    for symbol, expression in phase.derivatives:
        if ca.depends_on(used, symbol) and jumps(expression, fixed, values):
            raise ProblemError(
                f"'{symbol}' is the rate of something that jumps, and is infinite there. Take the rate of the "
                'continuous terms alone, or replace each step by a ramp, as a Table of kind="linear" does.'
            )


class _ChainRule:
    """Differentiates along the dynamics. `slopes` collects a symbol for the rate of each control that it meets."""

    def __init__(self, phase: PhaseStatement) -> None:
        self._phase = phase
        self.slopes: dict[int, tuple[ca.SX, ca.SX]] = {}
        self._stated = {symbol.element_hash(): expression for symbol, expression in phase.derivatives}
        self._controls = {control.symbol.element_hash() for group in phase.controls.values() for control in group}
        self._dynamics = {
            state.symbol.element_hash(): rate
            for name, rates in phase.rates.items()
            for state, rate in zip(phase.states[name], rates, strict=True)
        }
        self._known: dict[int, ca.SX | None] = {}

    def resolved(self, expression: ca.SX) -> ca.SX:
        """An expression with each `rate(...)` in it written out."""
        symbols = [symbol for symbol in ca.symvar(expression) if symbol.element_hash() in self._stated]
        return ca.substitute(expression, column(symbols), column([self._written_out(symbol) for symbol in symbols]))

    def _written_out(self, symbol: ca.SX) -> ca.SX:
        key = symbol.element_hash()
        if key not in self._known:
            self._known[key] = None
            expression = self.resolved(self._stated[key])
            moving = ca.symvar(expression)
            rates = column([self._rate(each) for each in moving])
            self._known[key] = ca.densify(ca.jtimes(expression, column(moving), rates)) if moving else ca.SX(0)
        if (found := self._known[key]) is None:
            raise ProblemError(f"The dynamics give '{symbol}' in terms of itself. State it as an algebraic variable.")
        return found

    def _rate(self, symbol: ca.SX) -> ca.SX:
        key = symbol.element_hash()
        if key in self._dynamics:
            return self.resolved(self._dynamics[key])
        if any(ca.is_equal(symbol, delay.symbol) for delay in self._phase.delays):
            raise ProblemError(f"rate(...) cannot take '{symbol}'. Write delayed(rate(...), by=, before=) instead.")
        if key in self._controls and key not in self.slopes:
            self.slopes[key] = symbol, ca.SX.sym(f"rate({symbol})")
            self._controls.add(self.slopes[key][1].element_hash())
        return self.slopes[key][1] if key in self.slopes else ca.SX(ca.is_equal(symbol, self._phase.time))


def _promote(statement: Statement, phase: PhaseStatement, slopes: dict[int, tuple[ca.SX, ca.SX]]) -> None:
    """A rate that only outputs use changes nothing in the problem: it is read off the solution."""
    used = {symbol.element_hash() for symbol in ca.symvar(column(statement.expressions()))}
    for key, (_, slope) in reversed(slopes.items()):
        if slope.element_hash() in used:
            used.add(key)
    pending = list(phase.controls)
    for name in pending:
        group = phase.controls[name]
        keys = [control.symbol.element_hash() for control in group]
        wanted = [key in slopes and slopes[key][1].element_hash() in used for key in keys]
        if not any(wanted):
            continue
        # The other components of a vector stay controls, under their own labels.
        del phase.controls[name]
        for control, key, promoted in zip(group, keys, wanted, strict=True):
            if not promoted:
                phase.controls[control.label] = [control]
                continue
            if control.steps:
                raise ProblemError(
                    f"'{control.label}' is held in steps, so it has no rate. To limit its change from step to step, "
                    f"use np.diff(problem.at(times, {name})), with one time in each step."
                )
            slope = slopes.pop(key)[1]
            statement.adopt(slope, phase)
            phase.states[control.label] = [replace(statement.with_ends(control, phase), continuous=False)]
            phase.rates[control.label] = [slope]
            phase.controls[str(slope)] = [
                Variable(str(slope), slope, -ca.inf, ca.inf, None, rate_of=control.rate_of or control.label)
            ]
            pending.append(str(slope))
    phase.output_rates = list(slopes.values())
