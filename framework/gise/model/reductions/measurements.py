"""Finds the numbers with which a problem compares its samples, for plots to show and as a first guess."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.statement.statement import PhaseStatement, Statement, column


def note_measurements(statement: Statement) -> None:
    """Those that are subtracted from a variable or an output at a stated time, in the cost or in an equality."""
    asked = [(phase, request) for phase in statement.phases for request in phase.requests]
    symbols = column([request.symbols for _, request in asked])
    sources = [(phase, name, t) for phase, r in asked for name in [_name(phase, r.expression)] for t in r.times]
    once = [c for c in statement.constraints if c.phase is None]
    for what, expressions, are_data in (
        ("The cost", [] if statement.cost is None else [statement.cost], True),
        ("A constraint", [c.left - c.right for c in once if c.equality], True),
        ("A constraint", [c.left - c.right for c in once if not c.equality], False),
    ):
        for index, value in _differences(column(expressions), symbols, what):
            phase, name, time = sources[index]
            if are_data and name and isinstance(time, float):
                phase.data.append((*name, time, value))


def guess_from_measurements(phase: PhaseStatement) -> None:
    """A state with no guess of its own starts through its data, which keeps a fit out of most false minima."""
    data: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for name, component, time, value in phase.data:
        if name in phase.labels:
            data[phase.labels[name][component]].append((time, value))
    for group in phase.states.values():
        for k, state in enumerate(group):
            if state.guess is None and state.label in data:
                ends = zip((phase.start, phase.end), state.ends, strict=True)
                known = [(time.lower, end.lower) for time, end in ends if time.fixed and end.fixed]
                times, values = np.array(sorted(data[state.label] + known)).T
                # A final value at an unknown time has no place among the data.
                if phase.end.fixed or not state.ends[1].fixed:
                    group[k] = replace(state, guess=_Through(times, values))


class _Through:
    def __init__(self, times: Array, values: Array) -> None:
        self._times, self._values = times, values

    def __call__(self, times: Array, shares: Array) -> Array:
        return np.asarray(np.interp(times, self._times, self._values))


def name_of(phase: PhaseStatement, entries: list[ca.SX]) -> str | None:
    """The user's name for a whole variable or output, or for one component."""
    names = [_name(phase, entry) for entry in entries]
    if not names or names[0] is None or any(own is None or own[0] != names[0][0] for own in names):
        return None
    name, component = names[0]
    return name if len(entries) > 1 or name not in phase.labels else phase.labels[name][component]


def _name(phase: PhaseStatement, expression: ca.SX) -> tuple[str, int] | None:
    """The user's name for an expression, and its component."""
    by_label = {variable.label: variable.symbol for variable in phase.variables}
    named = {name: [by_label[label] for label in labels] for name, labels in phase.labels.items()} | phase.outputs
    indices = (
        (name, k)
        for name, entries in named.items()
        for k, entry in enumerate(entries)
        if ca.is_equal(entry, expression, 20)
    )
    return next(indices, None)


def _differences(expressions: ca.SX, symbols: ca.SX, what: str) -> Iterator[tuple[int, float]]:
    """The place of each symbol from which a number is taken, or which is taken from one, and that number."""
    known = set(map(ca.SX.element_hash, ca.symvar(symbols)))
    others = column([symbol for symbol in ca.symvar(expressions) if symbol.element_hash() not in known])
    function = ca.Function("search", [symbols, others], [expressions])
    # What each of the function's registers holds just now: a symbol's place, a number, or something else.
    held: dict[int, int | float | None] = {}
    for k in range(function.n_instructions()):
        operation, value = function.instruction_id(k), None
        if operation == ca.OP_OUTPUT:
            continue
        if operation == ca.OP_INPUT:
            argument, index = function.instruction_input(k)
            value = None if argument else index
        elif operation == ca.OP_CONST:
            value = function.instruction_constant(k)
            if np.isnan(value):
                raise ProblemError(
                    f"{what} holds NaN. Drop missing samples from the data, and their times from at(...)."
                )
        elif operation == ca.OP_SUB:
            left, right = (held.get(register) for register in function.instruction_input(k))
            for index, number in ((left, right), (right, left)):
                if isinstance(index, int) and isinstance(number, float):
                    yield index, number
        held.update(dict.fromkeys(function.instruction_output(k), value))
