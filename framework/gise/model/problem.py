"""The calls with which users state an optimal control problem."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import casadi as ca
import numpy as np

from gise.errors import ProblemError, unknown_name
from gise.model.expression import (
    Comparison,
    Expression,
    elementwise,
    flatten,
    is_symbolic,
    vector,
    wrap,
)
from gise.model.pickling import HoldsSymbols
from gise.model.reductions.delays import delayed_values
from gise.model.reductions.end_values import value_at_end
from gise.model.reductions.samples import values_at
from gise.model.statement import timeline, variables
from gise.model.statement.inputs import as_input_value, declare_input
from gise.model.statement.modes import declare_choices
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column
from gise.model.statement.steps import declare_steps
from gise.model.statement.variables import Constant, Free, Variable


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
        return Expression(self._end_phase(1).end.symbol)

    @property
    def duration(self) -> Any:
        return self.tf - self.t0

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
        if earlier and len(earlier) != len(made):
            raise ProblemError(f"'{name}' has size {len(made)} here but {len(earlier)} in the phase before.")
        made = [replace(state, role="state") for state in made]
        phase.states[name] = self._with_end_values(name, made, initial, final, conditions, earlier)
        return self._publish(name, made, size, conditions)

    def control(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
        continuous: bool = False,
        *,
        initial: Any = None,
        final: Any = None,
        steps: Any = None,
        choices: Any = None,
        max_switches: int | None = None,
        min_dwell: Any = None,
    ) -> Any:
        """Add a control. With `continuous`, or with an end value as for a state, it may not jump.

        With `steps` it is constant on that many equal parts of the phase, or between those inner times. With
        `choices` it takes only those values, changes at most `max_switches` times, and keeps each for `min_dwell`.
        """
        phase = self._phase("control")
        held = None if steps is None else declare_steps(self._statement, phase, name, steps)
        if held and continuous:
            raise ProblemError(f"'{name}' cannot both have steps and be continuous.")
        has_ends = initial is not None or final is not None
        pure = declare_choices(name, choices, max_switches, as_input_value(self._statement, min_dwell))
        if pure and (continuous or has_ends):
            raise ProblemError(f"'{name}' jumps between its choices, so it cannot be continuous or have end values.")
        if pure:
            # Bounds on an integer control only rule out some of its choices.
            made, _ = self._variables(name, None, None, guess, size)
            conditions = [
                self._bound(control.label, control.symbol, side, bound)
                for side, given in (("lower", lower), ("upper", upper))
                for control, bound in zip(
                    made, variables.components(given, len(made), f"A bound of '{name}'"), strict=True
                )
                if bound is not None
            ]
        else:
            made, conditions = self._variables(name, lower, upper, guess, size)
        continuous = bool(continuous) or (has_ends and not held)
        made = [replace(control, role="control", continuous=continuous, steps=held, choices=pure) for control in made]
        phase.controls[name] = self._with_end_values(name, made, initial, final, conditions) if has_ends else made
        return self._publish(name, made, size, conditions)

    def algebraic(
        self, name: str, lower: Any = None, upper: Any = None, guess: Any = None, size: int | None = None
    ) -> Any:
        """Add a variable that equalities along the path determine, as in a DAE."""
        phase = self._phase("algebraic")
        made, conditions = self._variables(name, lower, upper, guess, size)
        phase.controls[name] = [replace(variable, role="algebraic") for variable in made]
        return self._publish(name, made, size, conditions)

    def output(self, name: str, expression: Any) -> Any:
        """Name an expression, so that the solution shows it. Returns the expression."""
        statement, what = self._statement, f"The output '{name}'"
        entries = _scalars(expression, what)
        variables.labels(name, len(entries))
        owner = self._own or statement.varying(column(entries), what)[0]
        statement.require_within(column(entries), owner, what)
        phases = [owner] if owner else statement.phases or [self._phase("output")]
        self._require_new(name, phases)
        for phase in phases:
            phase.outputs[name] = entries
        if np.ndim(np.array(wrap(expression), dtype=object)):
            statement.vectors.add(name)
        return expression

    def parameter(
        self, name: str, lower: Any = None, upper: Any = None, guess: Any = None, size: int | None = None
    ) -> Any:
        """Add a constant that is optimised."""
        labels = variables.labels(name, size)
        self._require_new(name, self._statement.phases)
        lower, upper, guess = (as_input_value(self._statement, value) for value in (lower, upper, guess))
        columns = [variables.components(v, len(labels), f"A value of '{name}'") for v in (lower, upper, guess)]
        made = [self._statement.constant(label, Free(*row)) for label, *row in zip(labels, *columns, strict=True)]
        self._statement.parameters[name] = made
        return self._publish(name, made, size, [])

    def input(self, name: str, value: Any, size: int | None = None) -> Any:
        """Add a number that is given. A solve may set another value, and tells the cost's sensitivity to it.

        A row of numbers makes a vector, with or without `size`.
        """
        size = len(value) if size is None and np.ndim(np.array(value, dtype=object)) == 1 else size
        variables.labels(name, size)
        self._require_new(name, self._statement.phases)
        return self._publish(name, declare_input(self._statement, name, value, size), size, [])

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
        return elementwise(lambda scalar: self._at_end(scalar, 1), expression)

    def at(self, t: Any, expression: Any) -> Any:
        """The value of an expression at a time inside the horizon. A sorted array of times adds a last axis."""
        return values_at(self._statement, self._own, t, expression)

    def delayed(self, expression: Any, by: Any, before: Any = None) -> Any:
        """The value of an expression a fixed time earlier.

        `before` is a number or a function of time, and holds before t0. Without it a state keeps its first value.
        """
        return delayed_values(self._statement, self._own, expression, by, before)

    def integral(self, expression: Any) -> Any:
        """The integral of an expression over the horizon."""
        return elementwise(self._integral, expression)

    def rate(self, expression: Any) -> Any:
        """The time derivative of an expression. Controls in it become continuous, unless only outputs use it."""
        return elementwise(self._rate, expression)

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
        if self._own or not self._statement.phases:
            return self._phase("t0")
        return timeline.last_phase(self._statement) if side else self._statement.phases[0]

    def _require_new(self, name: str, phases: list[PhaseStatement]) -> None:
        constants = self._statement.parameters | self._statement.inputs
        if name in constants or any(name in {**p.states, **p.controls, **p.outputs} for p in phases):
            raise ProblemError(f"The name '{name}' is used twice.")

    def _variables(
        self, name: str, lower: Any, upper: Any, guess: Any, size: int | None
    ) -> tuple[list[Variable], list[Constraint]]:
        """The components of a variable, and path constraints for those bounds that are expressions."""
        labels = variables.labels(name, size)
        self._require_new(name, [self._phase(name)])
        lower, upper, guess = (as_input_value(self._statement, value) for value in (lower, upper, guess))
        lowers = variables.components(lower, len(labels), f"The lower bound of '{name}'")
        uppers = variables.components(upper, len(labels), f"The upper bound of '{name}'")
        guesses = variables.guesses(guess, len(labels), name)
        made, conditions = [], []
        for label, low, high, start in zip(labels, lowers, uppers, guesses, strict=True):
            symbol = ca.SX.sym(label)
            self._statement.adopt(symbol, self._own)
            sides = (("lower", low), ("upper", high))
            conditions += [self._bound(label, symbol, side, bound) for side, bound in sides if is_symbolic(bound)]
            low, high = (None if is_symbolic(bound) else bound for bound in (low, high))
            made.append(Variable(label, symbol, *variables.bounds(low, high, label), start))
        return made, conditions

    def _bound(self, label: str, symbol: ca.SX, side: str, bound: Any) -> Constraint:
        (limit,) = _scalars(bound, f"The {side} bound of '{label}'")
        self._statement.require_within(limit, self._own, f"The {side} bound of '{label}'")
        pair = (limit, symbol) if side == "lower" else (symbol, limit)
        return Constraint(f"{label}.{side}", pair[0], pair[1], False, self._own)

    def _publish(
        self, name: str, made: list[Variable] | list[Constant], size: int | None, conditions: list[Constraint]
    ) -> Any:
        self._statement.constraints += conditions
        if self._own and isinstance(made[0], Variable):
            self._own.labels[name] = [component.label for component in made]
        symbols = [Expression(component.symbol) for component in made]
        if size is None:
            return symbols[0]
        self._statement.vectors.add(name)
        return vector(symbols)

    def _with_end_values(
        self,
        name: str,
        made: list[Variable],
        initial: Any,
        final: Any,
        conditions: list[Constraint],
        earlier: list[Variable] | None = None,
    ) -> list[Variable]:
        """End values that are expressions add to `conditions`. Without an initial one, `earlier` continues."""
        statement, phase = self._statement, self._phase(name)
        given = [
            variables.components(as_input_value(statement, value), len(made), f"The {side} value of '{name}'")
            for side, value in (("initial", initial), ("final", final))
        ]
        ended = []
        for k, variable in enumerate(made):
            start = earlier[k].ends[1].symbol if earlier and given[0][k] is None else given[0][k]
            ends = []
            for side, value in (("initial", start), ("final", given[1][k])):
                ends.append(statement.end_value(variable, phase, side, None if is_symbolic(value) else value))
                if is_symbolic(value):
                    (target,) = flatten(value)
                    statement.require_within(target, None, f"The {side} value of '{variable.label}'")
                    conditions.append(Constraint(ends[-1].label, ends[-1].symbol, target, True, None))
            ended.append(replace(variable, ends=tuple(ends)))
        phase.restarted |= {v.label for v, value in zip(made, given[0], strict=True) if value is not None}
        return ended

    def _at_end(self, scalar: ca.SX, side: int) -> Expression:
        what = "final(...)" if side else "initial(...)"
        owner, _ = self._statement.varying(scalar, what)
        phase = self._own or owner or self._end_phase(side)
        self._statement.require_within(scalar, phase, what)
        return Expression(value_at_end(self._statement, phase, scalar, side))

    def _rate(self, scalar: ca.SX) -> Expression:
        phase, _ = self._statement.varying(scalar, "rate(...)")
        if phase is None:
            return Expression(ca.SX(0))
        self._statement.require_within(scalar, self._own or phase, "rate(...)")
        symbol = ca.SX.sym(f"rate({_shortened(scalar)})")
        self._statement.adopt(symbol, phase)
        phase.derivatives.append((symbol, scalar))
        return Expression(symbol)

    def _integral(self, integrand: ca.SX) -> Expression:
        owner, _ = self._statement.varying(integrand, "The integral")
        phase = self._own or owner
        self._statement.require_within(integrand, phase, "The integral")
        if phase is None:
            return Expression(integrand * (self.tf - self.t0).sx)
        value = self._statement.constant(f"integral({_shortened(integrand)})", None)
        phase.integrals.append((value, integrand))
        return Expression(value.symbol)


class Problem(Phase, HoldsSymbols):
    """An optimal control problem. With `t0` and `tf` it is its own single phase.

    `optimum` is the known cost, if there is one, `accuracy` its relative accuracy, and `source` says where it and
    the problem come from. With `several_optima` it is the best known. Reports read these; the solver never does.
    """

    def __init__(
        self,
        name: str = "problem",
        t0: float | Free | None = None,
        tf: float | Free | None = None,
        optimum: float | None = None,
        *,
        accuracy: float | None = None,
        source: str | None = None,
        several_optima: bool = False,
    ) -> None:
        super().__init__(Statement(), None)
        self.name = str(name)
        self.optimum = None if optimum is None else variables.number(optimum, "The optimum")
        self.accuracy = None if accuracy is None else abs(variables.number(accuracy, "The optimum's accuracy"))
        self.source, self.several_optima = source, bool(several_optima)
        if t0 is not None or tf is not None:
            self._own = timeline.add_phase(self._statement, "", t0, tf)

    def phase(
        self,
        name: str,
        t0: float | Free | None = None,
        tf: float | Free | None = None,
        *,
        duration: float | Free | None = None,
        after: str | Phase | None = None,
    ) -> Phase:
        """Add a phase that starts where the last one ends, or the one that `after` names. Phases may branch."""
        if self._own is not None:
            raise ProblemError(f"To have phases, create the problem without times: Problem('{self.name}').")
        if not name or any(phase.name == name for phase in self._statement.phases):
            raise ProblemError(f"Each phase needs a name of its own, but '{name}' is empty or used twice.")
        statement, name = self._statement, str(name)
        follows = timeline.phase_to_follow(statement, name, after._own if isinstance(after, Phase) else after)
        return Phase(statement, timeline.add_phase(statement, name, t0, tf, duration, follows))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = twin = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo))
        return twin

    def _has_new_symbols(self) -> None:
        self._statement.rehash()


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
