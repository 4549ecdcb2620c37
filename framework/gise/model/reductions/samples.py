"""`at(t, expr)`: a variable's value at an inner time is a constant, which the path must meet at a break."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression import Expression, flatten, vector, wrap
from gise.model.reductions.algebraics import determining_equations
from gise.model.reductions.delays import refuse_lag
from gise.model.reductions.measurements import guess_from_measurements, note_measurements
from gise.model.statement.input_values import combined
from gise.model.statement.moments import Moment, moments
from gise.model.statement.statement import Constraint, PhaseStatement, Request, Sample, Statement, column
from gise.model.statement.variables import Variable, guess_within

_TIMES = "The times of at(...)"


def values_at(statement: Statement, own: PhaseStatement | None, times: Any, expression: Any) -> Any:
    """Symbols now, with the times along the last axis. They get their meaning once all is stated."""
    entries = flatten(expression)
    if isinstance(times, Expression) and statement.varying(times.sx, _TIMES)[0]:
        raise ProblemError("at(t, expr) takes the time first, and that time cannot vary along the path.")
    stated, phase = moments(times, _TIMES), own or statement.varying(column(entries), "at(...)")[0]
    statement.require_within(column(entries), phase, "at(...)")
    if phase is None:
        results = [entry for entry in entries for _ in stated]
    else:
        for time in stated:
            statement.require_inside(time, phase, _TIMES)
        results = []
        for entry in entries:
            name = str(entry) if entry.is_symbolic() else "..."
            symbols = [ca.SX.sym(_label(time, name)) for time in stated]
            for symbol in symbols:
                statement.adopt(symbol)
            phase.requests.append(Request(tuple(stated), entry, column(symbols)))
            results += symbols
    shape = np.shape(np.array(wrap(expression), dtype=object)) + (len(stated),) * (np.ndim(times) > 0)
    return vector(list(map(Expression, results))).reshape(shape) if shape else Expression(results[0])


def resolve_samples(statement: Statement) -> None:
    requests = [request for phase in statement.phases for request in phase.requests]
    if not requests:
        return
    note_measurements(statement)
    values = []
    for phase in statement.phases:
        guess_from_measurements(phase)
        sampler = _Sampler(statement, phase)
        values += [sampler.values(request.times, request.expression) for request in phase.requests]
        _span(statement, phase, [time for request in phase.requests for time in request.times])
        phase.requests = []
    symbols, meanings = column([request.symbols for request in requests]), column(values)
    while _uses(meanings, symbols):
        meanings = ca.substitute(meanings, symbols, meanings)
    statement.substitute(symbols, meanings)


class _Sampler:
    """Requests for one variable at one time share a constant."""

    def __init__(self, statement: Statement, phase: PhaseStatement) -> None:
        self._statement, self._phase = statement, phase
        self._made: dict[tuple[str, float | int], ca.SX] = {}

    def values(self, times: tuple[Moment, ...], expression: ca.SX, through: str = "") -> ca.SX:
        phase, symbols = self._phase, ca.symvar(expression)
        if not times:
            return column([])
        variables = {variable.symbol.element_hash(): variable for variable in phase.variables}
        arguments = []
        for symbol in symbols:
            if variable := variables.get(symbol.element_hash()):
                arguments.append(self._of_variable(variable, times, through).T)
            else:
                arguments.append(column(list(map(ca.SX, times))).T if ca.is_equal(symbol, phase.time) else symbol)
        if expression.is_symbolic():
            return arguments[0].T if arguments[0].numel() == len(times) else ca.repmat(expression, len(times))
        return ca.SX(ca.Function("at", symbols, [expression]).map(len(times)).call(arguments)[0].T)

    def _of_variable(self, variable: Variable, times: tuple[Moment, ...], through: str) -> ca.SX:
        statement, phase = self._statement, self._phase
        is_state = any(variable is state for group in phase.states.values() for state in group)
        refuse_lag(variable, f"at(...){through}")
        if not (is_state or variable.steps or variable.role == "algebraic"):
            raise ProblemError(
                f"at(...){through} uses the control '{variable.label}', whose value at one instant has no effect. "
                "Limit its rate(...), or hold it with steps=."
            )
        keys = [(variable.label, time if isinstance(time, float) else time.element_hash()) for time in times]
        new = {key: time for key, time in zip(keys, times, strict=True) if key not in self._made}
        for key, time in new.items():
            value = statement.constant(_label(time, variable.label), None)
            phase.samples.append(Sample(variable.label, time, value))
            self._made[key] = value.symbol
        if variable.role == "algebraic" and not is_state:
            equation = determining_equations(statement, phase)[variable.label]
            residuals = self.values(tuple(new.values()), equation.residual, f", through '{equation.constraint.name}',")
            for time, residual in zip(new.values(), ca.vertsplit(residuals) if new else [], strict=True):
                statement.constraints.append(Constraint(_label(time, variable.label), residual, ca.SX(0), True, None))
        return column([self._made[key] for key in keys])


def _span(statement: Statement, phase: PhaseStatement, times: list[Moment]) -> None:
    """A phase whose ends can move must still reach all its samples."""
    numbers = [time for time in times if isinstance(time, float)]
    if numbers and not phase.start.fixed:
        upper = combined(ca.fmin, phase.start.upper, min(numbers))
        phase.start = replace(phase.start, upper=upper, guess=guess_within(phase.start.guess, phase.start.lower, upper))
        if phase.follows:
            phase.follows.end = replace(
                phase.start,
                lower=max(phase.start.lower, phase.follows.end.lower),
                upper=min(upper, phase.follows.end.upper),
            )
    if numbers and not phase.end.fixed:
        lower = combined(ca.fmax, phase.end.lower, max(numbers))
        phase.end = replace(phase.end, lower=lower, guess=guess_within(phase.end.guess, lower, phase.end.upper))
    others: list[Moment] = list({time.element_hash(): time for time in times if isinstance(time, ca.SX)}.values())
    if numbers and any(end.fixed and end.moves for end in (phase.start, phase.end)):
        others += [min(numbers), max(numbers)]
    for time in others:
        for left, right in ((phase.start.symbol, ca.SX(time)), (ca.SX(time), phase.end.symbol)):
            if not (left - right).is_constant():
                statement.constraints.append(
                    Constraint(f"{_label(time, '...')} within the horizon", left, right, False, None)
                )


def _uses(expressions: ca.SX, symbols: ca.SX) -> bool:
    used = set(map(ca.SX.element_hash, ca.symvar(expressions)))
    return not used.isdisjoint(map(ca.SX.element_hash, ca.symvar(symbols)))


def _label(time: Moment, name: str) -> str:
    return f"at({time:.12g}, {name})" if isinstance(time, float) else f"at({time}, {name})"
