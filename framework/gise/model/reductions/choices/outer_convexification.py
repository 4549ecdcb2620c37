"""Outer convexification (Sager, 2005): the model is a weighted sum of its modes, and the weights are controls.

Each mode is evaluated at its own values alone, so a model need not make sense between two choices.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError
from gise.model.reductions.algebraics import determining_equations
from gise.model.statement.input_values import as_sx
from gise.model.statement.modes import Modes
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column
from gise.model.statement.variables import Variable

# Each mode is one more copy of the model and one more control.
MAX_MODES = 64
_MOST_COMBINATIONS = 2**16


def mix_choices(statement: Statement) -> None:
    for phase in statement.phases:
        if controls := [variable for variable in phase.variables if variable.choices]:
            _refuse_instants(phase, controls)
            _mix(statement, phase, controls)


def _mix(statement: Statement, phase: PhaseStatement, controls: list[Variable]) -> None:
    values = _possible_modes(statement, phase, controls)
    names = [", ".join(f"{c.label} = {value:g}" for c, value in zip(controls, row, strict=True)) for row in values]
    # Among several weights their sum is the bound. One on each as well would leave the multipliers open.
    most = 1.0 if len(values) <= 2 else math.inf
    weights = [
        Variable(label, ca.SX.sym(label), 0.0, most, partial(_guess, controls, values, mode), steps=controls[0].steps)
        for mode, label in enumerate(f"the share of {name}" for name in names)
    ][1:]
    tied, equations = _tied_algebraics(statement, phase, controls)
    copies = [
        [
            replace(z, label=f"{z.label} with {name}", symbol=ca.SX.sym(z.label), lower=-math.inf, upper=math.inf)
            for z in tied
        ]
        for name in names
    ]
    symbols = column([variable.symbol for variable in controls + tied])
    meanings = [ca.vertcat(*row, *(z.symbol for z in own)) for row, own in zip(values, copies, strict=True)]

    def mixed(expression: ca.SX) -> ca.SX:
        if not _uses(expression, symbols):
            return expression
        first, *others = (ca.substitute(expression, symbols, meaning) for meaning in meanings)
        return sum((w.symbol * (other - first) for w, other in zip(weights, others, strict=True)), first)

    statement.constraints = [c for c in statement.constraints if c not in equations]
    for z in tied:
        pairs = {"lower": (z.lower, (as_sx(z.lower), z.symbol)), "upper": (z.upper, (z.symbol, as_sx(z.upper)))}
        statement.constraints += [
            Constraint(f"{z.label}.{side}", *pair, False, phase)
            for side, (bound, pair) in pairs.items()
            if math.isfinite(bound)
        ]
    statement.rewrite(mixed)
    for equation, meaning in itertools.product(equations, meanings):
        left, right = (ca.substitute(side, symbols, meaning) for side in (equation.left, equation.right))
        statement.constraints.append(replace(equation, left=left, right=right))
    if len(weights) > 1:
        total = sum(weight.symbol for weight in weights)
        statement.constraints.append(Constraint(f"the share of {names[0]} >= 0", total, ca.SX(1), False, phase))

    # A mixture that is infeasible is shown to the user, with the means of what it has replaced.
    replaced = {variable.label for variable in controls + tied}
    phase.outputs, phase.output_rates, by_label = {}, [], {variable.label: variable for variable in phase.variables}
    for name in [name for name, labels in phase.labels.items() if replaced & set(labels)]:
        phase.outputs[name] = [mixed(by_label[label].symbol) for label in phase.labels.pop(name)]
    phase.controls = {name: [v for v in group if v.label not in replaced] for name, group in phase.controls.items()}
    for variable in [*weights, *(replace(z, role="helper") for own in copies for z in own)]:
        statement.adopt(variable.symbol, phase)
        phase.controls[variable.label] = [variable]
    choices = tuple(control.choices for control in controls if control.choices)
    phase.modes = Modes([c.label for c in controls], choices, values, [w.symbol for w in weights], controls[0].steps)


def _possible_modes(statement: Statement, phase: PhaseStatement, controls: list[Variable]) -> Array:
    """The combinations that obey the constraints among integer controls alone, which are then no longer needed."""
    lists = [control.choices.values for control in controls if control.choices]
    names, symbols = ", ".join(f"'{c.label}'" for c in controls), column([c.symbol for c in controls])
    too_many = ProblemError(
        f"The choices of {names}{phase.where} have more than {MAX_MODES} combinations. Rule some out with "
        "constraints among them, or let one control count the units that are alike."
    )
    if math.prod(map(len, lists)) > _MOST_COMBINATIONS:
        raise too_many
    values = np.array(list(itertools.product(*lists)))
    for constraint in [c for c in statement.constraints if c.phase is phase]:
        sides = ca.vertcat(constraint.left, constraint.right)
        if _hashes(sides) <= _hashes(symbols):
            left, right = ca.Function("sides", [symbols], [sides]).map(len(values))(values.T).full()
            excess = np.abs(left - right) if constraint.equality else left - right
            values = values[excess <= 1e-12 * np.maximum(np.abs(left), np.abs(right))]
            if not len(values):
                raise ProblemError(f"No choice of {names}{phase.where} meets '{constraint.name}'.")
            statement.constraints.remove(constraint)
    if len(values) > MAX_MODES:
        raise too_many
    return values


def _tied_algebraics(
    statement: Statement, phase: PhaseStatement, controls: list[Variable]
) -> tuple[list[Variable], list[Constraint]]:
    """Those that jump with a choice, and their equations. Each mode needs its own."""
    equations, tied = determining_equations(statement, phase), list[Variable]()
    pending = [variable for variable in phase.variables if variable.label in equations]
    while True:
        symbols = column([variable.symbol for variable in controls + tied])
        stated = {z: equations[z.label].constraint for z in pending + tied}
        found = [z for z in pending if _uses(stated[z].left - stated[z].right, symbols)]
        if not found:
            _refuse_instants(phase, tied)
            return tied, [stated[z] for z in tied]
        tied, pending = tied + found, [z for z in pending if z not in found]


def _refuse_instants(phase: PhaseStatement, variables: list[Variable]) -> None:
    sampled = {sample.label for sample in phase.samples}
    for variable in variables:
        if variable.ends or variable.label in sampled:
            raise ProblemError(
                f"'{variable.label}' jumps from one choice to another, so rate(...), at(...), initial(...) and "
                "final(...) cannot use it. To limit how often it changes, give max_switches or min_dwell."
            )
        steps, first = variable.steps, variables[0].steps
        if variable.choices and (steps and (steps.count, str(steps.times))) != (
            first and (first.count, str(first.times))
        ):
            raise ProblemError(
                f"'{variables[0].label}' and '{variable.label}' both have choices, so they need the same steps or none."
            )


def _guess(controls: list[Variable], values: Array, mode: int, times: Array, shares: Array) -> Array:
    """Equal weights, or where the user has guessed, most of it on the nearest modes."""
    distances = np.zeros((*times.shape, len(values)))
    for control, own in zip(controls, values.T, strict=True):
        if control.guess:
            distances += np.abs(control.guess(times, shares)[..., None] - own) / (np.ptp(own) or 1.0)
    nearest = distances == distances.min(axis=-1, keepdims=True)
    return np.asarray(0.1 / len(values) + 0.9 * nearest[..., mode] / nearest.sum(axis=-1))


def _hashes(expression: ca.SX) -> set[int]:
    return {symbol.element_hash() for symbol in ca.symvar(expression)}


def _uses(expression: ca.SX, symbols: ca.SX) -> bool:
    return not _hashes(expression).isdisjoint(_hashes(symbols))
