"""Scenarios: one problem that holds a copy of the states for each value of some inputs (Rockafellar and Wets, 1991)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, TypeVar, cast

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, unknown_name
from gise.model.statement.input_values import InputValue, as_sx, combined, input_values_in, renewal
from gise.model.statement.inputs import as_input_value, input_numbers
from gise.model.statement.statement import Constraint, Delay, PhaseStatement, Request, Scenarios, Statement, column
from gise.model.statement.variables import Constant, Variable, guess_within, number

_COSTS = ("mean", "worst")

_Record = TypeVar("_Record")


def with_scenarios(stated: Statement, inputs: Any, weights: Any, cost: str, shared_until: Any) -> Statement:
    if stated.scenarios:
        raise ProblemError("The problem has scenarios already. Give all uncertain inputs in one call.")
    if cost not in _COSTS:
        raise ProblemError(unknown_name("cost of scenarios", cost, _COSTS))
    values = _values(stated, inputs)
    shares = _weights(weights, count := len(next(iter(values.values()))))
    until = None if shared_until is None else number(as_input_value(stated, shared_until), "shared_until")
    source, made = stated.copy(), stated.copy()
    made.charge_cost()
    made.measurements = []
    own = _OwnSymbols(made, list(values), has_own_controls=until is not None)
    copies = [_Copy(made, own, k, {name: rows[k] for name, rows in values.items()}) for k in range(count)]
    _join(made, own, copies)
    for phase in made.phases if until is not None else ():
        _share_controls(made, phase, source.phases[made.phases.index(phase)], until or 0.0)
    if made.cost is not None:
        costs = [copy.of(made.cost) for copy in copies]
        worst = reduce(ca.fmin if made.maximize else ca.fmax, costs)
        made.cost = worst if cost == "worst" else ca.dot(ca.SX(shares), column(costs))
    made.scenarios = Scenarios(source, list(values), [copy.names for copy in copies])
    return made


def _values(statement: Statement, inputs: Any) -> dict[str, list[list[float]]]:
    if not hasattr(inputs, "items") or not len(dict(inputs.items())):
        raise ProblemError(f"scenarios needs a dict with the values of each uncertain input, not {inputs!r}.")
    found = {}
    for name, rows in inputs.items():
        if name not in statement.inputs:
            raise ProblemError(
                f"Only inputs can differ between scenarios. {unknown_name('input', name, statement.inputs)}"
            )
        if not np.ndim(np.array(rows, object)) or not len(rows):
            raise ProblemError(f"The scenarios of '{name}' must be a list with a value for each, not {rows!r}.")
        found[name] = [input_numbers(name, row, len(statement.inputs[name])) for row in rows]
    if len({len(rows) for rows in found.values()}) > 1:
        lengths = " and ".join(f"'{name}' has {len(rows)}" for name, rows in found.items())
        raise ProblemError(f"Each input needs one value for each scenario, but {lengths}.")
    return found


def _weights(given: Any, count: int) -> Array:
    try:
        weights = np.ones(count) if given is None else np.asarray(given, float)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    if weights.shape != (count,) or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ProblemError(f"The {count} scenarios need as many weights, none negative and not all 0, not {given!r}.")
    return np.asarray(weights / weights.sum())


class _OwnSymbols:
    """The symbols of which each scenario has a copy. What follows from shared ones alone stays shared."""

    def __init__(self, statement: Statement, varied: list[str], has_own_controls: bool) -> None:
        records: list[Variable | Constant] = [constant for name in varied for constant in statement.inputs[name]]
        for variable in (variable for phase in statement.phases for variable in phase.variables):
            records += [variable, *variable.ends] * (variable.role != "control" or has_own_controls)
        self.symbols, self.varied = [record.symbol for record in records], varied
        self._keys = set(map(ca.SX.element_hash, self.symbols))
        pending = [pair for phase in statement.phases for pair in _derived(phase)]
        while found := [symbols for symbols, meaning in pending if self.holds(meaning) and not self.holds(symbols)]:
            self.symbols += [symbol for symbols in found for symbol in ca.vertsplit(symbols)]
            self._keys = set(map(ca.SX.element_hash, self.symbols))
        for phase in statement.phases:
            shared: list[Any] = [phase.start, phase.end, phase.duration]
            for record in shared + [part for v in phase.variables for part in (v.steps, v.choices) if part]:
                times = [time for time in getattr(record, "times", ()) if isinstance(time, ca.SX)]
                if self.holds(column([*times, *(given.expression for given in input_values_in(record))])):
                    raise ProblemError(
                        f"A time or a rule of switching{phase.where} follows {' or '.join(map(repr, varied))}, "
                        "but all scenarios share those."
                    )

    def holds(self, expression: ca.SX) -> bool:
        return not self._keys.isdisjoint(map(ca.SX.element_hash, ca.symvar(expression)))


def _derived(phase: PhaseStatement) -> list[tuple[ca.SX, ca.SX]]:
    """Symbols that stand for something, and all on which that depends."""
    pairs = [(value.symbol, integrand) for value, integrand in phase.integrals] + phase.derivatives
    pairs += [(symbol, expression) for symbol, _, expression in phase.readings]
    pairs += [(r.symbols, column([r.expression, *map(ca.SX, r.times)])) for r in phase.requests if r.times]
    return pairs + [
        (d.symbol, column([d.expression, ca.SX(d.by), *[d.before] * (d.before is not None)])) for d in phase.delays
    ]


class _Copy:
    """One scenario's version of each expression and record."""

    def __init__(self, statement: Statement, own: _OwnSymbols, index: int, values: Mapping[str, list[float]]) -> None:
        self.index, self.names = index, dict[str, str]()
        self._old, self._new = column(own.symbols), column([ca.SX.sym(f"{symbol}#{index}") for symbol in own.symbols])
        self._by_key = dict(zip(map(ca.SX.element_hash, own.symbols), ca.vertsplit(self._new), strict=True))
        for old, new in zip(own.symbols, self._by_key.values(), strict=True):
            statement.adopt(new, statement.varying(old, "")[0])
        self._inputs = column([constant.symbol for group in statement.inputs.values() for constant in group])
        defaults = {name: [float(c.lower) for c in group] for name, group in statement.inputs.items()}
        self._values = ca.SX([value for group in (defaults | dict(values)).values() for value in group])

    def of(self, expression: Any) -> Any:
        if not isinstance(expression, ca.SX):
            return expression
        if expression.is_symbolic() and expression.numel() == 1:
            return self._by_key.get(expression.element_hash(), expression)
        return ca.substitute(expression, self._old, self._new)

    def name(self, name: str) -> str:
        self.names[own := f"{name}#{self.index}"] = name
        return own

    def numbers(self, record: _Record) -> _Record:
        """With this scenario's values wherever it follows an input."""
        givens = list(input_values_in(record))
        values = [float(ca.evalf(ca.substitute(given.expression, self._inputs, self._values))) for given in givens]
        places = {id(given): k for k, given in enumerate(givens)}
        renewed = [InputValue(value, self.of(given.expression)) for value, given in zip(values, givens, strict=True)]
        return cast(_Record, renewal(record, lambda given: places[id(given)])(renewed))

    def constant(self, constant: Constant) -> Constant:
        return replace(self.numbers(constant), label=self.name(constant.label), symbol=self.of(constant.symbol))

    def variable(self, variable: Variable, keeps_label: bool) -> Variable:
        label = variable.label if keeps_label else self.name(variable.label)
        self.names |= {label: variable.label} | {f"{label}.{s}": f"{variable.label}.{s}" for s in ("lower", "upper")}
        ends = tuple(map(self.constant, variable.ends))
        return replace(self.numbers(variable), label=label, symbol=self.of(variable.symbol), ends=ends)

    def constraint(self, c: Constraint) -> Constraint:
        return replace(c, name=self.name(c.name), left=self.of(c.left), right=self.of(c.right))


def _join(statement: Statement, own: _OwnSymbols, copies: list[_Copy]) -> None:
    def for_each(expression: ca.SX) -> list[_Copy | None]:
        return list(copies) if own.holds(expression) else [None]

    for listed in (statement.constraints, statement.soft_limits):
        listed[:] = [copy.constraint(c) if copy else c for c in listed for copy in for_each(column([c.left, c.right]))]
    for name, group in statement.parameters.items():
        statement.parameters[name] = [_tightest(parameter, copies) for parameter in group]
    for phase in statement.phases:
        _join_variables(statement, phase, own, copies)
        phase.rates = {name: [copy.of(r) for copy in copies for r in rates] for name, rates in phase.rates.items()}
        for name, entries in phase.outputs.items():
            if own.holds(column(entries)):
                phase.outputs[name] = [copy.of(entry) for copy in copies for entry in entries]
                statement.vectors.add(name)
        phase.integrals = [
            (c.constant(v), c.of(f)) if c else (v, f) for v, f in phase.integrals for c in for_each(v.symbol)
        ]
        phase.derivatives = [(c.of(s), c.of(f)) if c else (s, f) for s, f in phase.derivatives for c in for_each(s)]
        phase.readings = [(c.of(s), k, c.of(f)) if c else (s, k, f) for s, k, f in phase.readings for c in for_each(s)]
        phase.requests = [
            Request(tuple(map(c.of, r.times)), c.of(r.expression), c.of(r.symbols)) if c else r
            for r in phase.requests
            for c in for_each(r.symbols)
        ]
        phase.delays = [
            Delay(*map(c.of, vars(d).values())) if c else d for d in phase.delays for c in for_each(d.symbol)
        ]
    for name in own.varied:
        statement.inputs[name] = [copy.constant(constant) for copy in copies for constant in statement.inputs[name]]
        statement.vectors.add(name)


def _join_variables(statement: Statement, phase: PhaseStatement, own: _OwnSymbols, copies: list[_Copy]) -> None:
    """A state becomes a vector over the scenarios. A control keeps its name and size for the first one."""
    for groups in (phase.states, phase.controls):
        for name, group in list(groups.items()):
            if group[0].role != "control":
                groups[name] = [copy.variable(variable, False) for copy in copies for variable in group]
                statement.vectors.add(name)
            elif not own.holds(group[0].symbol):
                groups[name] = [_tightest(control, copies) for control in group]
            else:
                for copy in copies:
                    groups[key := copy.name(name) if copy.index else name] = [
                        copy.variable(u, not copy.index) for u in group
                    ]
                    statement.vectors |= {key} if name in statement.vectors else set()
    phase.labels = {name: [v.label for v in group] for name, group in (phase.states | phase.controls).items()}
    phase.restarted |= {f"{label}#{copy.index}" for label in phase.restarted for copy in copies}


def _tightest(record: Any, copies: list[_Copy]) -> Any:
    """What is shared keeps within the bounds of every scenario."""
    if not any(True for _ in input_values_in(record)):
        return record
    versions = [copy.numbers(record) for copy in copies]
    lower = reduce(lambda a, b: combined(ca.fmax, a, b), [version.lower for version in versions])
    upper = reduce(lambda a, b: combined(ca.fmin, a, b), [version.upper for version in versions])
    if lower > upper:
        raise ProblemError(f"'{record.label}' is shared, but no value of it suits all scenarios.")
    if isinstance(record, Constant):
        return replace(record, lower=lower, upper=upper, guess=guess_within(versions[0].guess, lower, upper))
    return replace(versions[0], lower=lower, upper=upper, ends=tuple(_tightest(end, copies) for end in record.ends))


def _share_controls(statement: Statement, phase: PhaseStatement, source: PhaseStatement, until: float) -> None:
    """Non-anticipativity: until that time each scenario's control equals the first one's."""
    for name, group in source.controls.items():
        if group[0].role != "control":
            continue
        if group[0].choices:
            raise ProblemError(f"'{name}' has choices, which all scenarios share throughout. Leave out shared_until.")
        others = [own for key, own in phase.controls.items() if key.rpartition("#")[0] == name]
        for first, other in (pair for own in others for pair in zip(phase.controls[name], own, strict=True)):
            difference, label = other.symbol - first.symbol, f"the sharing of {other.label}"
            if not first.steps:
                window = ca.if_else(phase.time < as_sx(until), difference, 0)
                statement.constraints.append(Constraint(label, window, ca.SX(0), True, phase))
                continue
            times = _step_starts(statement, phase, first, until)
            symbols = [statement.constant(label, None).symbol for _ in times]
            phase.requests.append(Request(tuple(times), difference, column(symbols)))
            statement.constraints += [Constraint(label, symbol, ca.SX(0), True, None) for symbol in symbols]


def _step_starts(statement: Statement, phase: PhaseStatement, control: Variable, until: float) -> list[Any]:
    """Of the steps of a held control that begin before that time."""
    assert control.steps is not None
    is_even, (first, last) = not control.steps.times, (phase.start.lower, phase.end.lower)
    if not (
        phase.start.fixed and (phase.end.fixed or not is_even) and all(type(t) is float for t in control.steps.times)
    ):
        raise ProblemError(f"The steps of '{control.label}' move, so shared_until cannot tell which are shared.")
    shares = (np.arange(control.steps.count) / control.steps.count).tolist()
    numbers = [first + (last - first) * share for share in shares] if is_even else [first, *control.steps.times]
    starts = (
        [as_sx(first) + (as_sx(last) - as_sx(first)) * s for s in shares] if is_even else [as_sx(first), *numbers[1:]]
    )
    rounding = 1e-12 * max(abs(until), abs(first))
    pairs = zip(map(ca.SX, starts), numbers, strict=True)
    return [float(start) if start.is_constant() else start for start, time in pairs if time < until - rounding]
