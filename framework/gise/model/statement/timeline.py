"""When each phase starts and ends. Phases form a tree: several may follow the same one."""

from __future__ import annotations

from dataclasses import replace
from operator import add
from typing import Any

import casadi as ca

from gise.errors import ProblemError, unknown_name
from gise.model.statement import variables
from gise.model.statement.input_values import InputValue, as_sx, combined
from gise.model.statement.inputs import as_input_value
from gise.model.statement.statement import Constraint, PhaseStatement, Statement
from gise.model.statement.variables import Constant


def phase_to_follow(statement: Statement, name: str, after: str | PhaseStatement | None) -> PhaseStatement | None:
    if after is None:
        return statement.phases[-1] if statement.phases else None
    for phase in statement.phases:
        if after is phase or (isinstance(after, str) and after == phase.name):
            return phase
    if isinstance(after, PhaseStatement):
        raise ProblemError(f"The phase '{name}' is to follow '{after.name}', which is a phase of another problem.")
    raise ProblemError(
        f"The phase '{name}' can only follow one that was added before it, so that phases never form a circle. "
        + unknown_name("earlier phase", after, [phase.name for phase in statement.phases])
    )


def last_phase(statement: Statement) -> PhaseStatement:
    followed = {phase.follows for phase in statement.phases}
    last = [phase for phase in statement.phases if phase not in followed]
    if len(last) > 1:
        names = " and ".join(f"'{phase.name}'" for phase in last)
        raise ProblemError(f"The problem has no one end, since it ends in {names}. Use a phase's own tf.")
    return last[0]


def add_phase(
    statement: Statement, name: str, t0: Any, tf: Any, duration: Any = None, follows: PhaseStatement | None = None
) -> PhaseStatement:
    prefix = f"{name}." if name else ""
    if tf is None and duration is None:
        raise ProblemError(
            f"'{prefix}tf' is missing. Give a number, or gise.Free() to let it be chosen"
            + (", or give the phase a duration." if name else ".")
        )
    t0, tf, duration = (as_input_value(statement, time) for time in (t0, tf, duration))
    start = statement.constant(f"{prefix}t0", 0 if t0 is None and not follows else t0)
    end = statement.constant(f"{prefix}tf", tf)
    if follows:
        start = _narrowed(follows.end, start, f"'{start.label}' must equal '{follows.end.label}', where it starts.")
    length = variables.constant(f"{prefix}duration", duration)
    if length.upper <= 0:
        raise ProblemError(f"'{length.label}' must be positive, not {length.upper:g}.")
    if duration is not None:
        end, conditions = _lasting(start, end, length)
    earliest, earlier = start.lower, follows
    while earlier:
        earliest, earlier = max(earliest, earlier.start.lower), earlier.follows
    if end.upper <= earliest:
        raise ProblemError(f"'{end.label}' ({end.upper:g}) must be later than '{prefix}t0' ({earliest:g}).")

    if follows:
        follows.end = start
    phase = PhaseStatement(name, start, end, follows, length)
    statement.adopt(phase.time, phase)
    statement.phases.append(phase)
    statement.constraints += conditions if duration is not None else []
    return phase


def _narrowed(time: Constant, other: Constant, complaint: str) -> Constant:
    """A time that also keeps within the bounds of another."""
    lower, upper = combined(ca.fmax, time.lower, other.lower), combined(ca.fmin, time.upper, other.upper)
    if lower > upper:
        raise ProblemError(complaint)
    guess = other.guess if time.guess is None else time.guess
    return replace(time, lower=lower, upper=upper, guess=variables.guess_within(guess, lower, upper))


def _lasting(start: Constant, end: Constant, length: Constant) -> tuple[Constant, list[Constraint]]:
    """After a fixed start a duration bounds the end. After a free one it is a constraint on the two."""
    complaint = f"'{end.label}' cannot be reached in '{length.label}'."
    earliest, latest = combined(add, start.lower, length.lower), combined(add, start.upper, length.upper)
    reach = replace(end, lower=earliest, upper=latest, guess=None)
    narrowed = _narrowed(end, reach, complaint)
    if start.fixed:
        return narrowed, []
    span = end.symbol - start.symbol
    if length.fixed:
        return end, [Constraint(length.label, span, as_sx(length.lower), True, None)]
    conditions = [Constraint(f"{length.label}.lower", as_sx(length.lower), span, False, None)]
    conditions = conditions if length.lower > 0 or isinstance(length.lower, InputValue) else []
    if length.upper < variables.HUGE:
        conditions.append(Constraint(f"{length.label}.upper", span, as_sx(length.upper), False, None))
    return end, conditions
