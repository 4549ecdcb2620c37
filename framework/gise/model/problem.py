"""The calls with which users state an optimal control problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError, unknown_name
from gise.model import variables
from gise.model.expression import (
    Comparison,
    Expression,
    elementwise,
    flatten,
    is_symbolic,
    vector,
    wrap,
)
from gise.model.statement import Constraint, PhaseStatement, Statement
from gise.model.variables import Constant, Free, Variable


class Phase:
    """A stretch of the horizon with its own variables, dynamics and constraints."""

    def __init__(self, statement: Statement, phase: PhaseStatement | None) -> None:
        self._statement, self._own = statement, phase

    @property
    def time(self) -> Any:
        return Expression(self._phase("time").time)

    @property
    def t0(self) -> Any:
        return Expression(self._end_phase(0).start.symbol)

    @property
    def tf(self) -> Any:
        return Expression(self._end_phase(-1).end.symbol)

    def state(
        self,
        name: str,
        initial: Any = None,
        final: Any = None,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
    ) -> Any:
        """Add a state. An end value is a number, a `Free`, an expression, or None to leave it free."""
        phase = self._phase("state")
        made, conditions = self._variables(name, lower, upper, guess, size)
        earlier = phase.follows.states.get(name) if phase.follows else None
        given = [
            variables.components(value, len(made), f"The {side} value of '{name}'")
            for side, value in (("initial", initial), ("final", final))
        ]
        if earlier and len(earlier) != len(made):
            raise ProblemError(f"'{name}' has size {len(made)} here but {len(earlier)} in the phase before.")
        for k, state in enumerate(made):
            start = earlier[k].ends[1].symbol if earlier and given[0][k] is None else given[0][k]
            ends = []
            for side, value in (("initial", start), ("final", given[1][k])):
                ends.append(self._end_value(state, side, None if is_symbolic(value) else value))
                if is_symbolic(value):
                    (target,) = flatten(value)
                    self._statement.require_within(target, None, f"The {side} value of '{state.label}'")
                    conditions.append(Constraint(ends[-1].label, ends[-1].symbol, target, True, None))
            made[k] = replace(state, ends=tuple(ends))
        phase.states[name] = made
        return self._publish(name, made, size, conditions)

    def control(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
        continuous: bool = False,
    ) -> Any:
        """Add a control. With `continuous` it may not jump at the edges of elements."""
        phase = self._phase("control")
        made, conditions = self._variables(name, lower, upper, guess, size)
        phase.controls[name] = [replace(control, continuous=bool(continuous)) for control in made]
        return self._publish(name, made, size, conditions)

    def parameter(
        self, name: str, lower: Any = None, upper: Any = None, guess: Any = None, size: int | None = None
    ) -> Any:
        """Add a constant that is optimised."""
        labels = variables.labels(name, size)
        self._require_new(name, self._statement.phases)
        columns = [variables.components(v, len(labels), f"A value of '{name}'") for v in (lower, upper, guess)]
        made = [self._statement.constant(label, Free(*row)) for label, *row in zip(labels, *columns, strict=True)]
        self._statement.parameters[name] = made
        return self._publish(name, made, size, [])

    def dynamics(self, by_name: Mapping[str, Any] | None = None, /, **rates: Any) -> None:
        """Give states their rates, by name: as keywords, or as a dict."""
        if by_name is not None and not (isinstance(by_name, Mapping) and all(isinstance(k, str) for k in by_name)):
            raise ProblemError("dynamics takes the rates by the states' names, as in dynamics(x=v, v=u).")
        phase = self._phase("dynamics")
        for name, rate in [*(by_name or {}).items(), *rates.items()]:
            what = f"The rate of '{name}'"
            if name not in phase.states:
                raise ProblemError(f"A rate was given for '{name}'. {unknown_name('state', name, phase.states)}")
            if name in phase.rates:
                raise ProblemError(f"{what} was given twice.")
            entries = _scalars(rate, what)
            if len(entries) != len(phase.states[name]):
                raise ProblemError(f"{what} has {len(entries)} values, but {len(phase.states[name])} expected.")
            self._statement.require_within(ca.vertcat(*entries), phase, what)
            phase.rates[name] = entries

    def initial(self, expression: Any) -> Any:
        """The value of an expression at the start."""
        return elementwise(lambda scalar: self._at_end(scalar, 0), expression)

    def final(self, expression: Any) -> Any:
        """The value of an expression at the end."""
        return elementwise(lambda scalar: self._at_end(scalar, -1), expression)

    def integral(self, expression: Any) -> Any:
        """The integral of an expression over the horizon."""
        return elementwise(self._integral, expression)

    def constrain(self, constraint: Any, name: str | None = None) -> None:
        """Add `a <= b`, `a >= b` or `a == b`: along the path if it varies along it, and once otherwise."""
        statement = self._statement
        items = np.ravel(np.array(wrap(constraint), dtype=object)).tolist()
        made = []
        for index, item in enumerate(items):
            left, right, equality = _sides(item, name)
            phase, _ = statement.varying(left - right, f"The constraint '{name or item}'")
            if self._own is not None:
                statement.require_within(left - right, self._own, f"The constraint '{name or item}'")
            label = _describe(left, right, equality, len(statement.constraints) + index + 1)
            if name is not None:
                label = f"{name}[{index}]" if len(items) > 1 else str(name)
                if any(old.name == label and old.phase is phase for old in statement.constraints):
                    raise ProblemError(f"The constraint name '{name}' is used twice.")
            made.append(Constraint(label, left, right, equality, phase))
        statement.constraints += made

    def minimize(self, cost: Any) -> None:
        """Set the cost: any function of end values, times, parameters and integrals."""
        entries = _scalars(cost, "The cost")
        if len(entries) != 1:
            raise ProblemError(f"The cost must be one value, not {len(entries)}. Sum them with np.sum.")
        if self._statement.cost is not None:
            raise ProblemError("The cost was given twice. Add the terms up and give them once.")
        self._statement.require_within(entries[0], None, "The cost")
        self._statement.cost = entries[0]

    def maximize(self, gain: Any) -> None:
        """Like `minimize`, for the greatest value."""
        self.minimize(gain)
        self._statement.maximize = True

    def _phase(self, what: str) -> PhaseStatement:
        if self._own is None:
            raise ProblemError(
                f"'{what}' needs a horizon. Give the problem t0= and tf=, or use it on a problem.phase(...)."
            )
        return self._own

    def _end_phase(self, side: int) -> PhaseStatement:
        return self._statement.phases[side] if not self._own and self._statement.phases else self._phase("t0")

    def _require_new(self, name: str, phases: list[PhaseStatement]) -> None:
        if name in self._statement.parameters or any(name in {**p.states, **p.controls} for p in phases):
            raise ProblemError(f"The name '{name}' is used twice.")

    def _variables(
        self, name: str, lower: Any, upper: Any, guess: Any, size: int | None
    ) -> tuple[list[Variable], list[Constraint]]:
        """The components of a variable, and path constraints for those bounds that are expressions."""
        labels = variables.labels(name, size)
        self._require_new(name, [self._phase(name)])
        lowers = variables.components(lower, len(labels), f"The lower bound of '{name}'")
        uppers = variables.components(upper, len(labels), f"The upper bound of '{name}'")
        guesses = variables.guesses(guess, len(labels), name)
        made, conditions = [], []
        for label, low, high, start in zip(labels, lowers, uppers, guesses, strict=True):
            symbol = ca.SX.sym(label)
            self._statement.adopt(symbol, self._own)
            for side, bound in (("lower", low), ("upper", high)):
                if is_symbolic(bound):
                    (limit,) = flatten(bound)
                    self._statement.require_within(limit, self._own, f"The {side} bound of '{label}'")
                    pair = (limit, symbol) if side == "lower" else (symbol, limit)
                    conditions.append(Constraint(f"{label}.{side}", pair[0], pair[1], False, self._own))
            low, high = (None if is_symbolic(bound) else bound for bound in (low, high))
            made.append(Variable(label, symbol, *variables.bounds(low, high, label), start))
        return made, conditions

    def _publish(
        self, name: str, made: list[Variable] | list[Constant], size: int | None, conditions: list[Constraint]
    ) -> Any:
        self._statement.constraints += conditions
        symbols = [Expression(component.symbol) for component in made]
        if size is None:
            return symbols[0]
        self._statement.vectors.add(name)
        return vector(symbols)

    def _end_value(self, state: Variable, side: str, value: Any) -> Constant:
        phase = self._phase("state")
        end = self._statement.constant(f"{phase.name + '.' if phase.name else ''}{side}({state.label})", value)
        if end.upper < state.lower or end.lower > state.upper:
            nearest = end.upper if end.upper < state.lower else end.lower
            raise ProblemError(
                f"The {side} value of '{state.label}', {nearest:g}, is outside its bounds "
                f"[{state.lower:g}, {state.upper:g}]."
            )
        return end

    def _at_end(self, scalar: ca.SX, side: int) -> Expression:
        what = "final(...)" if side else "initial(...)"
        owner, _ = self._statement.varying(scalar, what)
        phase = self._own or owner or self._end_phase(side)
        self._statement.require_within(scalar, phase, what)
        for control in (c for group in phase.controls.values() for c in group):
            if ca.depends_on(scalar, control.symbol):
                raise ProblemError(
                    f"{what} uses the control '{control.label}', whose value at one instant has no effect. "
                    "Make it a state, and its rate the control."
                )
        states = [state for group in phase.states.values() for state in group]
        along = ca.vertcat(phase.time, *(state.symbol for state in states))
        time = phase.end if side else phase.start
        at_end = ca.vertcat(time.symbol, *(state.ends[side].symbol for state in states))
        return Expression(ca.substitute(scalar, along, at_end))

    def _integral(self, integrand: ca.SX) -> Expression:
        owner, _ = self._statement.varying(integrand, "The integral")
        phase = self._own or owner
        self._statement.require_within(integrand, phase, "The integral")
        if phase is None:
            return Expression(integrand * (self.tf - self.t0).sx)
        value = self._statement.constant(f"integral({_shortened(integrand)})", None)
        phase.integrals.append((value, integrand))
        return Expression(value.symbol)


class Problem(Phase):
    """An optimal control problem. With `t0` and `tf` it is its own single phase.

    `optimum` is the known cost, if there is one. Reports compare with it; the solver never reads it.
    """

    def __init__(
        self,
        name: str = "problem",
        t0: float | Free | None = None,
        tf: float | Free | None = None,
        optimum: float | None = None,
    ) -> None:
        super().__init__(Statement(), None)
        self.name = str(name)
        self.optimum = None if optimum is None else variables.number(optimum, "The optimum")
        if t0 is not None or tf is not None:
            self._own = self._add_phase("", t0, tf)

    def phase(self, name: str, t0: float | Free | None = None, tf: float | Free | None = None) -> Phase:
        """Add a phase that starts where the last one ends."""
        if self._own is not None:
            raise ProblemError(f"To have phases, create the problem without times: Problem('{self.name}').")
        if not name or any(phase.name == name for phase in self._statement.phases):
            raise ProblemError(f"Each phase needs a name of its own, but '{name}' is empty or used twice.")
        return Phase(self._statement, self._add_phase(str(name), t0, tf))

    def _add_phase(self, name: str, t0: float | Free | None, tf: float | Free | None) -> PhaseStatement:
        statement, prefix = self._statement, f"{name}." if name else ""
        if tf is None:
            raise ProblemError(f"'{prefix}tf' is missing. Give a number, or gise.Free() to let it be chosen.")
        start = statement.constant(f"{prefix}t0", 0 if t0 is None and not statement.phases else t0)
        end = statement.constant(f"{prefix}tf", tf)
        if statement.phases:
            joint = statement.phases[-1].end
            lower, upper = max(joint.lower, start.lower), min(joint.upper, start.upper)
            if lower > upper:
                raise ProblemError(f"'{start.label}' must equal '{joint.label}', where the last phase ends.")
            guess = lower if lower == upper else start.guess if joint.guess is None else joint.guess
            start = replace(joint, lower=lower, upper=upper, guess=guess)
        earliest = max([start.lower, *(phase.start.lower for phase in statement.phases)])
        if end.upper <= earliest:
            raise ProblemError(f"'{end.label}' ({end.upper:g}) must be later than '{prefix}t0' ({earliest:g}).")
        if statement.phases:
            statement.phases[-1].end = start
        phase = PhaseStatement(name, start, end, statement.phases[-1] if statement.phases else None)
        statement.adopt(phase.time, phase)
        statement.phases.append(phase)
        return phase


def _scalars(value: Any, what: str) -> list[ca.SX]:
    try:
        return flatten(value)
    except ProblemError:
        raise ProblemError(f"{what} must be a number or an expression, not {value!r}.") from None


def _sides(item: Any, name: str | None) -> tuple[ca.SX, ca.SX, bool]:
    if isinstance(item, Comparison) and item.relation != "not_equal":
        pair = (item.right, item.left) if item.relation.startswith("greater") else (item.left, item.right)
        return *pair, item.relation == "equal"
    # A comparison of what a casadi.Function returned.
    if isinstance(item, Expression) and item.sx.op() in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
        return item.sx.dep(0), item.sx.dep(1), item.sx.op() == ca.OP_EQ
    raise ProblemError(
        f"The constraint '{name or item}' must compare expressions of the problem's symbols with <=, >= or ==."
    )


def _shortened(expression: ca.SX) -> str:
    text = str(expression) if ca.n_nodes(expression) < 14 else "..."
    if "@" in text or "{" in text or text == "...":
        return "a function of " + ", ".join(str(symbol) for symbol in ca.symvar(expression))
    return text[1:-1] if text.startswith("(") and expression.n_dep() == 2 else text


def _describe(left: ca.SX, right: ca.SX, equality: bool, number: int) -> str:
    text = f"{_shortened(left)} {'==' if equality else '<='} {_shortened(right)}"
    return f"constraint {number} ({text})" if "a function of" in text else text
