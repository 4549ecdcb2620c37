"""`delayed(expr, by=)`: each variable in it gets a twin that the transcription ties to its earlier values."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.black_boxes.box import blackbox
from gise.model.expression import Expression, flatten, is_symbolic, vector, wrap
from gise.model.statement.moments import Lag, Moment
from gise.model.statement.statement import Delay, PhaseStatement, Statement, column
from gise.model.statement.variables import Variable, number


def delayed_values(statement: Statement, own: PhaseStatement | None, expression: Any, by: Any, before: Any) -> Any:
    """Symbols now. They get their meaning once all is stated."""
    entries = flatten(expression)
    phase = own or statement.varying(column(entries), "delayed(...)")[0]
    statement.require_within(column(entries), phase, "delayed(...)")
    lag = _delay(statement, by)
    if phase is None or (isinstance(lag, float) and lag == 0):
        return expression
    made = []
    for entry, history in zip(entries, _histories(statement, phase, before, len(entries)), strict=True):
        symbol = ca.SX.sym(f"delayed({entry if entry.is_symbolic() else '...'})")
        statement.adopt(symbol, phase)
        phase.delays.append(Delay(symbol, entry, lag, history))
        made.append(Expression(symbol))
    shape = np.shape(np.array(wrap(expression), dtype=object))
    return vector(made).reshape(shape) if shape else made[0]


def _delay(statement: Statement, by: Any) -> Moment:
    if not is_symbolic(by):
        if (value := number(by, "The delay `by`")) < 0:
            raise ProblemError(f"The delay `by` must not be negative, but it is {value:g}: a model cannot look ahead.")
        return value
    value = column(flatten(by))
    if value.numel() != 1:
        raise ProblemError("The delay `by` must be one value. For several delays, call delayed(...) for each.")
    if varying := statement.varying(value, "The delay `by`")[1]:
        raise ProblemError(
            f"The delay `by` depends on '{varying[0]}', which varies along the path. "
            "A delay must be fixed: a number, an input or a parameter."
        )
    return float(value) if value.is_constant() else value


def _histories(statement: Statement, phase: PhaseStatement, before: Any, count: int) -> list[ca.SX | None]:
    """For each component, an expression of the phase's time."""
    if before is None:
        return [None] * count
    if callable(before) and not is_symbolic(before):
        try:
            before = before(Expression(phase.time))
        except (ProblemError, TypeError):
            before = blackbox(before, count if count > 1 else None)(Expression(phase.time))
    entries = flatten(before)
    if len(entries) not in (1, count):
        raise ProblemError(f"`before` has {len(entries)} values, but {count} expected.")
    for symbol in statement.varying(column(entries), "`before`")[1]:
        if not ca.is_equal(symbol, phase.time):
            raise ProblemError(f"`before` uses '{symbol}'. It must be a number or a function of time.")
    if not all(np.isfinite(float(entry)) for entry in entries if entry.is_constant()):
        raise ProblemError(f"`before` must be finite, not {before!r}.")
    return list(entries) * (count // len(entries))


def resolve_delays(statement: Statement) -> None:
    for phase in statement.phases:
        if not phase.delays:
            continue
        symbols, meanings = column([delay.symbol for delay in phase.delays]), column([])
        for delay in phase.delays:
            # One that is delayed again has been stated earlier.
            inner = ca.substitute(delay.expression, symbols[: meanings.numel(), 0], meanings)
            meanings = ca.vertcat(meanings, _meaning(statement, phase, delay, inner))
        phase.delays = []
        statement.substitute(symbols, meanings)


def refuse_lag(variable: Variable, what: str) -> None:
    if variable.lag:
        source = variable.lag.source
        raise ProblemError(f"{what} uses '{variable.label}'. Take that value with at(t - {variable.lag.by}, {source}).")


def lineage(phase: PhaseStatement, label: str) -> list[PhaseStatement]:
    """The phases that lead up to this one and all have that variable, the earliest first."""
    chain = [phase]
    while (earlier := chain[0].follows) and any(variable.label == label for variable in earlier.variables):
        chain.insert(0, earlier)
    return chain


def _root(phase: PhaseStatement) -> PhaseStatement:
    return _root(phase.follows) if phase.follows else phase


def _meaning(statement: Statement, phase: PhaseStatement, delay: Delay, expression: ca.SX) -> ca.SX:
    used = set(map(ca.SX.element_hash, ca.symvar(expression)))
    variables = [variable for variable in phase.variables if variable.symbol.element_hash() in used]
    for variable in variables:
        if variable.choices:
            raise ProblemError(
                f"The integer control '{variable.label}' cannot be delayed. Delay a state that it drives."
            )
        if delay.before is None and variable.role != "state" and not variable.lag:
            raise ProblemError(f"delayed(...) of '{variable.label}' needs `before`: its value before the start.")
    lags = [Lag(v.lag.source, v.lag.by + delay.by) if v.lag else Lag(v.label, delay.by) for v in variables]
    chains = [lineage(phase, lag.source) for lag in lags] or [[_root(phase)]]
    start, earlier = min(chains, key=len)[0].start.symbol, phase.time - delay.by
    now = column([phase.time, *(variable.symbol for variable in variables)])
    then = column([ca.fmax(earlier, start), *(_twin(statement, phase, lag) for lag in lags)])
    value = ca.substitute(expression, now, then)
    if delay.before is None:
        return value
    return ca.if_else(earlier < start, ca.substitute(delay.before, phase.time, ca.fmin(earlier, start)), value)


def _twin(statement: Statement, phase: PhaseStatement, lag: Lag) -> ca.SX:
    for known in phase.variables:
        if known.lag and known.lag.source == lag.source and ca.is_equal(ca.SX(known.lag.by), ca.SX(lag.by), 10):
            return known.symbol
    symbol = ca.SX.sym(f"delayed({lag.source}, by={lag.by})")
    statement.adopt(symbol, phase)
    phase.controls.setdefault(str(symbol), []).append(Variable(str(symbol), symbol, -ca.inf, ca.inf, None, lag=lag))
    return symbol
