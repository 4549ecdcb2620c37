"""The record of all that a user has said about a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, TypeVar

import casadi as ca

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.statement import variables
from gise.model.statement.input_values import InputValue
from gise.model.statement.modes import Modes
from gise.model.statement.moments import Moment
from gise.model.statement.variables import Constant, Variable

_Record = TypeVar("_Record")


@dataclass(frozen=True, eq=False)
class Constraint:
    """`left <= right`, or `left == right`. With a phase it holds along that phase's path."""

    name: str
    left: ca.SX
    right: ca.SX
    equality: bool
    phase: PhaseStatement | None
    # Whether a reduction added it, so that no solution shows it.
    is_helper: bool = False


@dataclass(frozen=True)
class Split:
    """A control is `above + below - level`. The two parts are given by their indices among the phase's variables."""

    above: int
    below: int
    level: float


@dataclass(frozen=True)
class Polar:
    """Controls are `radius · direction / |direction|`. These too are indices among the phase's variables."""

    direction: tuple[int, ...]
    radius: int


@dataclass(frozen=True)
class Give:
    """In an elastic problem: what may give way."""

    name: str
    size: float


@dataclass(frozen=True, eq=False)
class Request:
    """`symbols` stand for an expression at those times."""

    times: tuple[Moment, ...]
    expression: ca.SX
    symbols: ca.SX


@dataclass(frozen=True, eq=False)
class Sample:
    """A constant that is the value of the variable with that label."""

    label: str
    time: Moment
    value: Constant


@dataclass(frozen=True, eq=False)
class Delay:
    """`symbol` stands for an earlier value of an expression. `before` is an expression of time, or None."""

    symbol: ca.SX
    expression: ca.SX
    by: Moment
    before: ca.SX | None


def column(entries: Sequence[ca.SX]) -> ca.SX:
    # Joining takes CasADi long, however little there is to join.
    return ca.vertcat(ca.SX(0, 1), *entries) if len(entries) else ca.SX(0, 1)


@dataclass(frozen=True, eq=False)
class Measurement:
    """`differences` holds expression - value, for the entries of the data that `present` marks."""

    name: str
    phase: str
    times: tuple[float, ...]
    present: Array
    differences: ca.SX
    # None if the noise is to be estimated.
    sigmas: ca.SX | None


@dataclass(frozen=True, eq=False)
class Scenarios:
    """How a problem was made from `source`, once for each value of the inputs in `varied`."""

    source: Statement
    varied: list[str]
    # For each scenario: from the name of a variable, a component or a limit of its own to the name in `source`.
    names: list[dict[str, str]]


class PhaseStatement:
    """All that has been said about one phase."""

    def __init__(
        self, name: str, start: Constant, end: Constant, follows: PhaseStatement | None, duration: Constant
    ) -> None:
        self.name, self.start, self.end, self.follows, self.duration = name, start, end, follows, duration
        self.time = ca.SX.sym("t")
        # The labels of each variable's components, by the user's name for it.
        self.labels: dict[str, list[str]] = {}
        self.states: dict[str, list[Variable]] = {}
        self.controls: dict[str, list[Variable]] = {}
        # The labels of those that were given an initial value, and so do not continue from the phase before.
        self.restarted: set[str] = set()
        self.rates: dict[str, list[ca.SX]] = {}
        self.integrals: list[tuple[Constant, ca.SX]] = []
        self.outputs: dict[str, list[ca.SX]] = {}
        # Symbols that stand for the rate of an expression, and for its value at the start (0) or the end (1).
        self.derivatives: list[tuple[ca.SX, ca.SX]] = []
        self.readings: list[tuple[ca.SX, int, ca.SX]] = []
        # What `at` was asked for, and once that is resolved, the values that it takes from the path.
        self.requests: list[Request] = []
        self.samples: list[Sample] = []
        # The numbers that samples are compared with: a name, its component, the time and the number.
        self.data: list[tuple[str, int, float, float]] = []
        self.delays: list[Delay] = []
        # Once rates are resolved: the symbols of controls, each with a rate that only outputs use.
        self.output_rates: list[tuple[ca.SX, ca.SX]] = []
        # Once integer controls are relaxed.
        self.modes: Modes | None = None
        # Once controls are split at their kinks, and those in a norm are polar.
        self.splits: list[Split] = []
        self.polars: list[Polar] = []

    @property
    def variables(self) -> list[Variable]:
        return [variable for group in (*self.states.values(), *self.controls.values()) for variable in group]

    @property
    def where(self) -> str:
        return f" of phase '{self.name}'" if self.name else ""


class Statement:
    """All that has been said about a problem."""

    def __init__(self) -> None:
        self.phases: list[PhaseStatement] = []
        self.parameters: dict[str, list[Constant]] = {}
        self.inputs: dict[str, list[Constant]] = {}
        self.vectors: set[str] = set()
        self.constraints: list[Constraint] = []
        self.cost: ca.SX | None = None
        self.maximize = False
        # Expressions of inputs on whose signs a reduction relies.
        self.signed_factors: list[InputValue] = []
        self.gives: list[Give] = []
        # What data and soft limits add to the cost, or take from a gain.
        self.charges: list[ca.SX] = []
        self.measurements: list[Measurement] = []
        self.soft_limits: list[Constraint] = []
        self.units: dict[str, str] = {}
        self.scenarios: Scenarios | None = None
        # By each symbol's hash: the phase along which it varies, or None for a constant.
        self._owners: dict[int, PhaseStatement | None] = {}
        self._symbols: list[ca.SX] = []

    @property
    def revision(self) -> object:
        """It changes whenever more is said, since nothing can be taken back."""
        phases = [(len(phase.rates), len(phase.outputs)) for phase in self.phases]
        return len(self._symbols), len(self.constraints), len(self.charges), self.cost is None, phases

    def follows_inputs(self, expression: ca.SX) -> bool:
        """Whether inputs are the only symbols in an expression."""
        inputs = {constant.symbol.element_hash() for group in self.inputs.values() for constant in group}
        return all(symbol.element_hash() in inputs for symbol in ca.symvar(expression))

    def charge_cost(self) -> None:
        """Move the charges into the cost."""
        if self.charges:
            total = ca.sum1(column(self.charges))
            self.cost = (0 if self.cost is None else self.cost) + (-total if self.maximize else total)
            self.charges = []

    def adopt(self, symbol: ca.SX, phase: PhaseStatement | None = None) -> None:
        self._symbols.append(symbol)  # A hash is unique only while its symbol lives.
        self._owners[symbol.element_hash()] = phase

    def rehash(self) -> None:
        """For when the symbols have been made anew, as by unpickling."""
        self._owners = dict(zip((s.element_hash() for s in self._symbols), self._owners.values(), strict=True))

    def constant(self, label: str, value: Any) -> Constant:
        made = variables.constant(label, value)
        self.adopt(made.symbol)
        return made

    def end_value(self, variable: Variable, phase: PhaseStatement, side: str, value: Any) -> Constant:
        end = self.constant(f"{phase.name + '.' if phase.name else ''}{side}({variable.label})", value)
        if complaint := variables.outside_bounds(variable, side, end):
            raise ProblemError(complaint)
        return end

    def with_ends(self, variable: Variable, phase: PhaseStatement) -> Variable:
        """The variable with free end values, unless it has end values already."""
        ends = variable.ends or tuple(self.end_value(variable, phase, side, None) for side in ("initial", "final"))
        return replace(variable, ends=ends)

    def copy(self) -> Statement:
        """One that can be rewritten without changing this one. The symbols are the same."""
        twin = _copied(self)
        twins: dict[PhaseStatement | None, PhaseStatement] = {phase: _copied(phase) for phase in self.phases}
        twin.phases = list(twins.values())
        for phase in twin.phases:
            phase.follows = twins.get(phase.follows)
        twin.constraints = [replace(c, phase=twins.get(c.phase)) for c in self.constraints]
        twin.soft_limits = [replace(c, phase=twins.get(c.phase)) for c in self.soft_limits]
        twin._owners = {key: twins.get(phase) for key, phase in self._owners.items()}
        return twin

    def expressions(self) -> list[ca.SX]:
        """All on which the optimum depends, which outputs do not."""
        found: list[ca.SX] = []

        def note(expression: ca.SX) -> ca.SX:
            found.append(expression)
            return expression

        self.rewrite(note)
        return found

    def rewrite(self, change: Callable[[ca.SX], ca.SX]) -> None:
        """Change each of `expressions()`."""
        self.cost = None if self.cost is None else change(self.cost)
        self.constraints = [replace(c, left=change(c.left), right=change(c.right)) for c in self.constraints]
        for phase in self.phases:
            phase.rates = {name: list(map(change, rates)) for name, rates in phase.rates.items()}
            phase.integrals = [(value, change(integrand)) for value, integrand in phase.integrals]
            phase.readings = [(symbol, side, change(read)) for symbol, side, read in phase.readings]
            phase.requests = [replace(request, expression=change(request.expression)) for request in phase.requests]
            phase.delays = [replace(delay, expression=change(delay.expression)) for delay in phase.delays]

    def replace_expressions(self, expressions: ca.SX) -> None:
        """By others in the same order."""
        changed = iter(ca.vertsplit(expressions))
        self.rewrite(lambda _: next(changed))

    def substitute(self, symbols: ca.SX, values: ca.SX) -> None:
        """Everywhere, outputs and data too."""
        if sizes := [each.differences.numel() for each in self.measurements]:
            differences = ca.substitute(column([each.differences for each in self.measurements]), symbols, values)
            parts = ca.vertsplit(differences, [0, *accumulate(sizes)])
            self.measurements = [replace(m, differences=own) for m, own in zip(self.measurements, parts, strict=True)]
        self.replace_expressions(ca.substitute(column(self.expressions()), symbols, values))
        for phase in self.phases:
            for entries in phase.outputs.values():
                entries[:] = ca.vertsplit(ca.substitute(column(entries), symbols, values))

    def varying(self, expression: ca.SX, what: str) -> tuple[PhaseStatement | None, list[ca.SX]]:
        """The phase along which an expression varies, and the symbols that make it do so."""
        symbols = ca.symvar(expression)
        for symbol in symbols:
            if symbol.element_hash() not in self._owners:
                raise ProblemError(f"{what} uses '{symbol}', which is a symbol of another problem.")
        symbols = [symbol for symbol in symbols if self._owners[symbol.element_hash()]]
        phases = {self._owners[symbol.element_hash()]: symbol for symbol in symbols}
        if len(phases) > 1:
            mixed = " and ".join(f"'{symbol}' of phase '{p.name}'" for p, symbol in phases.items() if p)
            raise ProblemError(f"{what} mixes {mixed}. Join phases through initial(...) and final(...).")
        return next(iter(phases), None), symbols

    def require_inside(self, time: Moment, phase: PhaseStatement, what: str) -> None:
        if isinstance(time, ca.SX):
            self.require_within(time, None, what)
            return
        # An input may yet move an end.
        first = -ca.inf if isinstance(phase.start.lower, InputValue) else phase.start.lower
        last = ca.inf if isinstance(phase.end.upper, InputValue) else phase.end.upper
        rounding = 1e-14 * abs(time)
        if not first - rounding <= time <= last + rounding:
            raise ProblemError(
                f"{what} must lie within the horizon{phase.where}, [{first:g}, {last:g}], but one is {time:.12g}."
            )

    def require_within(self, expression: ca.SX, phase: PhaseStatement | None, what: str) -> None:
        owner, symbols = self.varying(expression, what)
        if owner is None or owner is phase:
            return
        if phase is not None:
            raise ProblemError(
                f"{what} in phase '{phase.name}' uses '{symbols[0]}' of phase '{owner.name}'. "
                "Use the symbols that this phase returned."
            )
        raise ProblemError(
            f"{what} uses '{symbols[0]}', which varies along the path. Put it inside integral(...), "
            "or take a state's value with initial(...) or final(...)."
        )


def _copied(record: _Record) -> _Record:
    """With lists, sets and dicts of its own, down to the lists in those dicts."""
    twin = copy(record)
    for name, value in vars(record).items():
        if isinstance(value, dict):
            setattr(twin, name, {key: list(item) if isinstance(item, list) else item for key, item in value.items()})
        elif isinstance(value, list | set):
            setattr(twin, name, copy(value))
    return twin
