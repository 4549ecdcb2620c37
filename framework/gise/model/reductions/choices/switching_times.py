"""Integer controls in a given sequence: held controls with fixed values, whose steps are at free times."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model.reductions.reduction import Answer, Inverse
from gise.model.statement.input_values import as_sx
from gise.model.statement.modes import Past
from gise.model.statement.moments import Steps
from gise.model.statement.statement import Constraint, PhaseStatement, Statement
from gise.model.statement.variables import Free, Variable

# For each phase: the values of its integer controls on each stretch, or on each step if they have steps.
Sequences = tuple[tuple[tuple[float, ...], ...], ...]

# The share of a phase that a stretch keeps. Breaks that came much nearer would be tried in the other order.
SHORTEST = 2e-4
# The name of the parameter that holds the switches. No name of the user's is empty.
HIDDEN = ""


def fix_choices(statement: Statement, sequences: Sequences, past: Past) -> Inverse:
    """The switches become one parameter, as shares of their phases."""
    statement.parameters[HIDDEN] = []
    last: dict[tuple[PhaseStatement | None, str], float] = {}
    for number, (phase, rows) in enumerate(zip(statement.phases, sequences, strict=True)):
        controls = [variable for variable in phase.variables if variable.choices]
        if not controls:
            continue
        values, before = np.array(rows).T, {label: (value, age) for k, label, value, age in past if k == number}
        ages = []
        for control, own in zip(controls, values, strict=True):
            value, age = before.get(control.label, (last.get((phase.follows, control.label), own[0]), 0.0))
            ages.append(age if value == own[0] else 0.0)
            last[phase, control.label] = own[-1]
            if control.choices and not (price := as_sx(control.choices.switch_cost)).is_zero():
                statement.charges.append(price * np.count_nonzero(np.diff(own, prepend=value)))
        if controls[0].steps:
            held = [replace(controls[0].steps, values=tuple(own)) for own in values]
        else:
            held = _free_steps(statement, phase, controls, values, ages)
        fixed = {
            control.label: replace(control, steps=steps, lower=-math.inf, upper=math.inf)
            for control, steps in zip(controls, held, strict=True)
        }
        phase.controls = {name: [fixed.get(v.label, v) for v in group] for name, group in phase.controls.items()}
    statement.charge_cost()
    return _hide_switches


def _hide_switches(answer: Answer) -> None:
    del answer.parameters[HIDDEN]


def _free_steps(
    statement: Statement, phase: PhaseStatement, controls: list[Variable], values: Array, ages: list[float]
) -> list[Steps]:
    """`ages` tells for how long each control has had its first value when the phase starts."""
    made = [statement.constant(f"switch {k}{phase.where}", Free(0, 1)) for k in range(1, values.shape[1])]
    statement.parameters[HIDDEN] += made
    shares, duration = [ca.SX(0), *(c.symbol for c in made), ca.SX(1)], phase.end.symbol - phase.start.symbol
    times = [phase.start.symbol + duration * share for share in shares]
    limits = [("the order of the switches", ca.SX(SHORTEST), b - a) for a, b in pairwise(shares) if made]
    steps = []
    for control, own, age in zip(controls, values, ages, strict=True):
        switches = (np.flatnonzero(np.diff(own)) + 1).tolist()
        steps.append(Steps(len(switches) + 1, tuple(times[k] for k in switches), tuple(own[[0, *switches]])))
        dwell = as_sx(control.choices.min_dwell if control.choices and switches else 0)
        for a, b in [] if dwell.is_zero() else pairwise([0, *switches, len(own)]):
            if a or age < math.inf:
                kept = duration * (shares[b] - shares[a]) + (0.0 if a else age)
                limits.append((f"the min_dwell of {control.label}", dwell, kept))
    statement.constraints += [Constraint(*limit, False, None, is_helper=True) for limit in limits]
    return steps
