"""The calls with which users state an optimal control problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import casadi as ca
import numpy as np

from gise import display
from gise.errors import ProblemError, unknown_name
from gise.model.description import counts, describe
from gise.model.expression import (
    Comparison,
    Expression,
    ExpressionArray,
    elementwise,
    flatten,
    is_symbolic,
    vector,
    wrap,
)
from gise.model.pickling import HoldsSymbols
from gise.model.reductions.delays import delayed_values
from gise.model.reductions.end_values import value_at_end
from gise.model.reductions.measurements import name_of
from gise.model.reductions.samples import values_at
from gise.model.scenarios import with_scenarios
from gise.model.statement import data, timeline, variables
from gise.model.statement.input_values import as_sx
from gise.model.statement.inputs import as_input_value, declare_input
from gise.model.statement.modes import declare_choices, with_initial
from gise.model.statement.statement import Constraint, Measurement, PhaseStatement, Statement, column
from gise.model.statement.steps import declare_steps
from gise.model.statement.variables import Constant, Free, Variable

if TYPE_CHECKING:

    class _ScalarOrVector(Expression, Any):  # type: ignore[misc]
        """Which it is depends on `size`. An editor offers what an expression has, and a checker accepts both uses."""

        def __getitem__(self, key: Any) -> Any: ...

    Symbol: TypeAlias = _ScalarOrVector | Any
else:
    Symbol = Expression | ExpressionArray
_Given = TypeVar("_Given")


class Phase:
    """A stretch of the horizon with its own variables, dynamics and constraints.

    `Problem.phase` makes one, and a problem with `t0` and `tf` is its own single phase. Each method raises
    `ProblemError` at once for what is ill-formed, and then changes nothing.
    """

    def __init__(self, statement: Statement, phase: PhaseStatement | None) -> None:
        """For gise's own use: `phase` is this one's part of the problem's `statement`."""
        self._statement, self._own = statement, phase

    def __repr__(self) -> str:
        return f"<Phase '{self._own.name if self._own else ''}'>"

    @property
    def time(self) -> Expression:
        """The time along this phase."""
        return Expression(self._phase("time").time)

    @property
    def t0(self) -> Expression:
        """The time at which it starts."""
        return Expression(self._end_phase(0).start.symbol)

    @property
    def tf(self) -> Expression:
        """The time at which it ends."""
        return Expression(self._end_phase(1).end.symbol)

    @property
    def duration(self) -> Expression:
        """`tf - t0`."""
        return Expression(self.tf.sx - self.t0.sx)

    def state(
        self,
        name: str,
        initial: Any = None,
        final: Any = None,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
        *,
        unit: str = "",
        scale: Any = None,
    ) -> Symbol:
        """Add a state, whose rate `dynamics` gives.

        Args:
            name: Its name in the solution.
            initial: Its value at the start: a number, a `Free`, or an expression of end values and parameters.
                None leaves it free, or continues the state of that name in the phase before.
            final: The same at the end.
            lower: A bound along the path: a number or an expression.
            upper: The same from above.
            guess: A number, a `Ramp`, a function of time, or a `Table` over time.
            size: The length of a vector. Each other value may then be a sequence with one entry for each component.
            unit: A label for axes and tables. Nothing is converted.
            scale: Its typical magnitude, by which the NLP sees it. Without it gise finds one.

        Returns:
            An `Expression`, or with `size` an `ExpressionArray` of that length.
        """
        phase = self._phase("state")
        made, conditions = self._variables(name, lower, upper, guess, size, unit, scale)
        earlier = phase.follows.states.get(name) if phase.follows else None
        if earlier and len(earlier) != len(made):
            raise ProblemError(f"'{name}' has size {len(made)} here but {len(earlier)} in the phase before.")
        made = [replace(state, role="state") for state in made]
        phase.states[name] = self._with_end_values(name, made, initial, final, conditions, earlier)
        return self._publish(name, made, size, conditions, unit)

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
        switch_cost: Any = None,
        unit: str = "",
        scale: Any = None,
    ) -> Symbol:
        """Add a control: a function of time that is optimised.

        Args:
            name: Its name in the solution.
            lower: A bound along the path: a number or an expression.
            upper: The same from above.
            guess: As for a state.
            size: The length of a vector.
            continuous: Whether it may not jump.
            initial: Its value at the start, as for a state, which makes it continuous. With `choices` it is the
                choice in use before the start, and may be an input.
            final: Its value at the end.
            steps: It is constant on that many equal parts of the phase, or between those inner times.
            choices: The only numbers that it may take.
            max_switches: How often it may change its choice.
            min_dwell: The least time for which each choice is kept.
            switch_cost: What each change of the choice adds to the cost.
            unit: A label for axes and tables.
            scale: Its typical magnitude.

        Returns:
            An `Expression`, or with `size` an `ExpressionArray` of that length.
        """
        statement, phase = self._statement, self._phase("control")
        held = None if steps is None else declare_steps(statement, phase, name, steps)
        if held and continuous:
            raise ProblemError(f"'{name}' cannot both have steps and be continuous.")
        price = 0.0 if switch_cost is None else data.price(statement, switch_cost, f"switch_cost of '{name}'")
        pure = declare_choices(name, choices, max_switches, as_input_value(statement, min_dwell), price)
        has_ends = (initial is not None and not pure) or final is not None
        if pure and (continuous or has_ends):
            raise ProblemError(f"'{name}' jumps between its choices, so it cannot be continuous or have end values.")
        if pure:
            # Bounds on an integer control only rule out some of its choices.
            made, _ = self._variables(name, None, None, guess, size, unit, scale)
            conditions = [
                self._bound(control.label, control.symbol, side, bound)
                for side, given in (("lower", lower), ("upper", upper))
                for control, bound in zip(
                    made, variables.components(given, len(made), f"A bound of '{name}'"), strict=True
                )
                if bound is not None
            ]
            before = variables.components(as_input_value(statement, initial), len(made), f"The initial of '{name}'")
            made = [replace(u, choices=with_initial(pure, u.label, own)) for u, own in zip(made, before, strict=True)]
        else:
            made, conditions = self._variables(name, lower, upper, guess, size, unit, scale)
        continuous = bool(continuous) or (has_ends and not held)
        made = [replace(control, role="control", continuous=continuous, steps=held) for control in made]
        phase.controls[name] = self._with_end_values(name, made, initial, final, conditions) if has_ends else made
        return self._publish(name, made, size, conditions, unit)

    def algebraic(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
        *,
        unit: str = "",
        scale: Any = None,
    ) -> Symbol:
        """Add a variable that equalities along the path determine, as in a DAE.

        Args:
            name: Its name in the solution.
            lower: A bound along the path. Where an equality has several roots, the bounds and the guess choose.
            upper: The same from above.
            guess: As for a state.
            size: The length of a vector. Each component needs an equality of its own.
            unit: A label for axes and tables.
            scale: Its typical magnitude.
        """
        phase = self._phase("algebraic")
        made, conditions = self._variables(name, lower, upper, guess, size, unit, scale)
        phase.controls[name] = [replace(variable, role="algebraic") for variable in made]
        return self._publish(name, made, size, conditions, unit)

    def output(self, name: str, expression: _Given, *, unit: str = "") -> _Given:
        """Name an expression, so that the solution shows it. The optimum does not depend on it.

        Args:
            name: Its name in the solution. One of end values alone is also a column of a sweep's table.
            expression: A scalar or a vector, which is returned.
            unit: A label for axes and tables.
        """
        statement, what = self._statement, f"The output '{name}'"
        entries = _scalars(expression, what)
        variables.labels(name, len(entries))
        owner = self._own or statement.varying(column(entries), what)[0]
        statement.require_within(column(entries), owner, what)
        phases = [owner] if owner else statement.phases or [self._phase("output")]
        self._require_new(name, phases, unit)
        for phase in phases:
            phase.outputs[name] = entries
        if np.ndim(np.array(wrap(expression), dtype=object)):
            statement.vectors.add(name)
        statement.units |= {name: unit} if unit else {}
        return expression

    def parameter(
        self,
        name: str,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
        size: int | None = None,
        *,
        unit: str = "",
        scale: Any = None,
    ) -> Symbol:
        """Add a constant that is optimised. All phases share it.

        Args:
            name: Its name in `solution.parameters`.
            lower: A number or an input.
            upper: The same from above.
            guess: A number.
            size: The length of a vector.
            unit: A label for tables.
            scale: Its typical magnitude.
        """
        statement, labels = self._statement, variables.labels(name, size)
        self._require_new(name, statement.phases, unit)
        lower, upper, guess = (as_input_value(statement, value) for value in (lower, upper, guess))
        columns = [variables.components(v, len(labels), f"A value of '{name}'") for v in (lower, upper, guess)]
        rows = zip(labels, variables.scales(scale, len(labels), name), *columns, strict=True)
        made = [replace(statement.constant(label, Free(*row)), scale=own) for label, own, *row in rows]
        statement.parameters[name] = made
        return self._publish(name, made, size, [], unit)

    def input(self, name: str, value: Any, size: int | None = None, *, unit: str = "") -> Symbol:
        """Add a number that is given. A solve may set another value, and tells the cost's sensitivity to it.

        Args:
            name: Its name in `inputs=`.
            value: A finite number. A row of numbers makes a vector, with or without `size`.
            size: The length of a vector.
            unit: A label for tables.
        """
        size = len(value) if size is None and np.ndim(np.array(value, dtype=object)) == 1 else size
        variables.labels(name, size)
        self._require_new(name, self._statement.phases, unit)
        return self._publish(name, declare_input(self._statement, name, value, size), size, [], unit)

    def dynamics(self, by_name: Mapping[str, Any] | None = None, /, **rates: Any) -> None:
        """Give states their rates, in one call or several.

        Args:
            by_name: The rates as a dict, for names that are no Python keywords.
            **rates: For each state's name an expression, or a sequence of them for a vector.
        """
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
        """The value of `expression` at the start, in its shape."""
        return elementwise(lambda scalar: self._at_end(scalar, 0), expression)

    def final(self, expression: Any) -> Any:
        """The value of `expression` at the end, in its shape."""
        return elementwise(lambda scalar: self._at_end(scalar, 1), expression)

    def at(self, t: Any, expression: Any) -> Any:
        """The value of an expression at a time inside the horizon.

        Args:
            t: A number, an expression of constants, or a sorted array of times, which adds a last axis.
            expression: It may hold states, algebraic variables, held controls, and controls with a limited rate.
        """
        return values_at(self._statement, self._own, t, expression)

    def delayed(self, expression: Any, by: Any, before: Any = None) -> Any:
        """The value of an expression a fixed time earlier.

        Args:
            expression: A scalar or a vector.
            by: The delay: a number, an input, or a parameter with a lower bound.
            before: A number or a function of time, which holds before t0. Without it a state keeps its first value.
        """
        return delayed_values(self._statement, self._own, expression, by, before)

    def integral(self, expression: Any) -> Any:
        """The integral of `expression` over the phase, in its shape."""
        return elementwise(self._integral, expression)

    def rate(self, expression: Any) -> Any:
        """The time derivative of `expression`. Controls in it become continuous, unless only outputs use it."""
        return elementwise(self._rate, expression)

    def measure(self, expression: Any, times: Any, values: Any, sigma: Any = None, name: str | None = None) -> None:
        """Add the sum of ((expression - value) / sigma)² to the cost, so that the solution is a fit.

        Args:
            expression: What was measured: a scalar or a vector, of what `at` takes.
            times: A row of times inside the phase, in any order. They may repeat.
            values: Shaped (times,), or (components, times) or its transpose. NaN and masked entries are left out.
                They may be inputs.
            sigma: The standard deviation: one for all, for each time, for each component or for each value. Without
                it the weight is 1, and the noise is estimated from the residuals.
            name: For `solution.residuals`. It defaults to the name of the variable or output.
        """
        statement, entries = self._statement, _scalars(expression, "What is measured")
        phase = self._own or statement.varying(column(entries), "What is measured")[0] or self._end_phase(0)
        name = str(name or name_of(phase, entries) or f"measurement {len(statement.measurements) + 1}")
        statement.require_within(column(entries), phase, f"The measurement '{name}'")
        samples = data.Samples(statement, name, len(entries), times, values, sigma)
        samples.require_inside(phase)
        modelled = []
        for entry, present in zip(entries, samples.present, strict=True):
            distinct, order = np.unique(samples.times[present], return_inverse=True)
            found = flatten(values_at(statement, phase, distinct, Expression(entry))) if distinct.size else []
            modelled += [found[k] for k in order]
        differences = column(modelled) - samples.entries(samples.values)
        sigmas = None if samples.sigmas is None else samples.entries(samples.sigmas)
        present = samples.present if np.ndim(np.array(wrap(expression), dtype=object)) else samples.present[0]
        statement.measurements.append(Measurement(name, phase.name, tuple(samples.times), present, differences, sigmas))
        statement.charges.append(ca.densify(ca.sumsqr(differences if sigmas is None else differences / sigmas)))

    def constrain(self, constraint: Any, name: str | None = None, *, penalty: Any = None) -> None:
        """Add a constraint: along the path if it varies along it, and once otherwise.

        Args:
            constraint: `a <= b`, `a >= b` or `a == b`, or an array of them.
            name: What messages and `solution.multiplier` call it.
            penalty: It makes the limit soft: the excess is charged at this price, along the path by its integral.
        """
        statement = self._statement
        price = None if penalty is None else data.price(statement, penalty, f"The penalty of '{name or 'a limit'}'")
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
                if any(
                    old.name == label and old.phase is phase for old in statement.constraints + statement.soft_limits
                ):
                    raise ProblemError(f"The constraint name '{name}' is used twice.")
            made.append(Constraint(label, left, right, equality, phase))
        if price is None:
            statement.constraints += made
            return
        statement.soft_limits += made
        for soft in made:
            excess = ca.fabs(soft.left - soft.right) if soft.equality else ca.fmax(soft.left - soft.right, 0)
            statement.charges.append(as_sx(price) * (self._integral(excess).sx if soft.phase else excess))

    def minimize(self, cost: Any) -> None:
        """Set the `cost`: any scalar function of end values, samples, times, parameters and integrals."""
        entries = _scalars(cost, "The cost")
        if len(entries) != 1:
            raise ProblemError(f"The cost must be one value, not {len(entries)}. Sum them with np.sum.")
        if self._statement.cost is not None:
            raise ProblemError("The cost was given twice. Add the terms up and give them once.")
        self._statement.require_within(entries[0], None, "The cost")
        self._statement.cost = entries[0]

    def maximize(self, gain: Any) -> None:
        """Like `minimize`, for the greatest `gain`. Charges for data, soft limits and switches are taken from it."""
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

    def _require_new(self, name: str, phases: list[PhaseStatement], unit: str) -> None:
        if not isinstance(unit, str):
            raise ProblemError(f"The unit of '{name}' must be text, such as 'm/s', not {unit!r}.")
        constants = self._statement.parameters | self._statement.inputs
        if name in constants or any(name in {**p.states, **p.controls, **p.outputs} for p in phases):
            raise ProblemError(f"The name '{name}' is used twice.")

    def _variables(
        self, name: str, lower: Any, upper: Any, guess: Any, size: int | None, unit: str, scale: Any
    ) -> tuple[list[Variable], list[Constraint]]:
        """The components of a variable, and path constraints for those bounds that are expressions."""
        labels = variables.labels(name, size)
        self._require_new(name, [self._phase(name)], unit)
        lower, upper, guess = (as_input_value(self._statement, value) for value in (lower, upper, guess))
        lowers = variables.components(lower, len(labels), f"The lower bound of '{name}'")
        uppers = variables.components(upper, len(labels), f"The upper bound of '{name}'")
        guesses = variables.guesses(guess, len(labels), name)
        made, conditions, scales = [], [], variables.scales(scale, len(labels), name)
        for label, low, high, start, own in zip(labels, lowers, uppers, guesses, scales, strict=True):
            symbol = ca.SX.sym(label)
            self._statement.adopt(symbol, self._own)
            sides = (("lower", low), ("upper", high))
            conditions += [self._bound(label, symbol, side, bound) for side, bound in sides if is_symbolic(bound)]
            low, high = (None if is_symbolic(bound) else bound for bound in (low, high))
            made.append(Variable(label, symbol, *variables.bounds(low, high, label), start, scale=own))
        return made, conditions

    def _bound(self, label: str, symbol: ca.SX, side: str, bound: Any) -> Constraint:
        (limit,) = _scalars(bound, f"The {side} bound of '{label}'")
        self._statement.require_within(limit, self._own, f"The {side} bound of '{label}'")
        pair = (limit, symbol) if side == "lower" else (symbol, limit)
        return Constraint(f"{label}.{side}", pair[0], pair[1], False, self._own)

    def _publish(
        self,
        name: str,
        made: list[Variable] | list[Constant],
        size: int | None,
        conditions: list[Constraint],
        unit: str,
    ) -> Any:
        self._statement.constraints += conditions
        self._statement.units |= {name: unit} if unit else {}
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

    Reports read what is known of the answer. The solver never does. `print(problem)` shows it as gise understood it.

    Args:
        name: What messages and reports call it.
        t0: The start: a number or a `Free`. It is 0 if only `tf` is given.
        tf: The end. Without either time, the problem is made of phases.
        optimum: The known optimal cost.
        accuracy: How exact that is, relative to its size.
        source: Where the problem and its optimum come from.
        several_optima: Whether the optimum is only the best known of several.
        exact: The true trajectories, as functions of time by the name of a variable or by `"costate.NAME"`.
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
        exact: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        super().__init__(Statement(), None)
        self.name = str(name)
        self.optimum = None if optimum is None else variables.number(optimum, "The optimum")
        self.accuracy = None if accuracy is None else abs(variables.number(accuracy, "The optimum's accuracy"))
        self.source, self.several_optima = source, bool(several_optima)
        if not isinstance(exact, Mapping | None) or not all(map(callable, (exact or {}).values())):
            raise ProblemError(f"exact must map names to functions of time, not {exact!r}.")
        self.exact = dict(exact or {})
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
        independent: bool = False,
    ) -> Phase:
        """Add a phase, which starts where the last one ends.

        Args:
            name: Its name in the solution.
            t0: Its start: a number, a `Free` or an input. The first phase starts at 0 without it.
            tf: Its end.
            duration: Its length, in the place of `tf` or beside it.
            after: The earlier phase at whose end it starts. Several may follow the same one, as branches.
            independent: It follows no phase, so it has its own clock and initial values: an experiment, or one
                vehicle of several.
        """
        if self._own is not None:
            raise ProblemError(f"To have phases, create the problem without times: Problem('{self.name}').")
        if not name or any(phase.name == name for phase in self._statement.phases):
            raise ProblemError(f"Each phase needs a name of its own, but '{name}' is empty or used twice.")
        statement, name = self._statement, str(name)
        if independent and after is not None:
            raise ProblemError(f"The phase '{name}' cannot both be independent and come after another.")
        follows = timeline.phase_to_follow(statement, name, after._own if isinstance(after, Phase) else after)
        return Phase(statement, timeline.add_phase(statement, name, t0, tf, duration, None if independent else follows))

    def scenarios(
        self, inputs: Mapping[str, Any], weights: Any = None, cost: str = "mean", shared_until: Any = None
    ) -> Problem:
        """A new problem that asks for one plan under several values of some inputs.

        Each scenario has its own states, and every constraint holds in each. Controls, parameters and times are
        shared. `solution.scenario(k)` reads one scenario.

        Args:
            inputs: For each uncertain input, its value in each scenario, along the first axis.
            weights: How likely each scenario is. They are divided by their sum, and are equal by default.
            cost: "mean" for the weighted mean of the scenarios' costs, or "worst".
            shared_until: The time after which each scenario has controls of its own.
        """
        made = Problem(self.name)
        made._statement = with_scenarios(self._statement, inputs, weights, cost, shared_until)
        made._own = None if self._own is None else made._statement.phases[0]
        return made

    def __str__(self) -> str:
        return display.as_text(f"Problem '{self.name}'", describe(self._statement))

    def __repr__(self) -> str:
        return f"<Problem '{self.name}': {counts(self._statement)}>"

    def _repr_html_(self) -> str:
        return display.as_html(f"Problem '{self.name}'", describe(self._statement))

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
