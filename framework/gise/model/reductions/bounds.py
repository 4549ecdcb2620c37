"""Puts limits into the forms that the solver keeps best."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from gise.model.statement.statement import Constraint, PhaseStatement, Statement

# Two sides that were computed apart are compared to this depth.
_DEPTH = 12


def without_abs(constraint: Constraint) -> list[Constraint]:
    """|a| <= b is a <= b and -a <= b, which are smooth."""
    if constraint.equality or not constraint.left.is_op(ca.OP_FABS):
        return [constraint]
    inner = constraint.left.dep(0)
    return [replace(constraint, left=inner), replace(constraint, left=-constraint.right, right=inner)]


def make_bounds(statement: Statement, phase: PhaseStatement) -> None:
    """A plain limit on a helper becomes its bound, which is kept exactly, under the limit's name."""
    statement.constraints = [c for c in statement.constraints if c.phase is not phase or not _made_bound(c, phase)]


def _made_bound(constraint: Constraint, phase: PhaseStatement) -> bool:
    for side, (symbol, level) in enumerate([(constraint.right, constraint.left), (constraint.left, constraint.right)]):
        if constraint.equality or not symbol.is_symbolic() or not level.is_constant():
            continue
        group = phase.controls.get(str(symbol)) or phase.states.get(str(symbol))
        if group and group[0].role == "helper" and not group[0].bound_names[side]:
            bounds, names = [group[0].lower, group[0].upper], list(group[0].bound_names)
            bounds[side], names[side] = float(level), constraint.name
            if group[0].lower <= bounds[0] < bounds[1]:
                group[0] = replace(group[0], lower=bounds[0], upper=bounds[1], bound_names=(names[0], names[1]))
                return True
    return False


def join_opposites(statement: Statement) -> None:
    """a <= b next to b <= a leaves no interior, which an interior-point method needs. So they become a == b."""
    kept: list[Constraint] = []
    for constraint in statement.constraints:
        last = kept[-1] if kept else constraint
        are_alike = (
            last is not constraint and last.phase is constraint.phase and not (last.equality or constraint.equality)
        )
        if (
            are_alike
            and ca.is_equal(last.left, constraint.right, _DEPTH)
            and ca.is_equal(last.right, constraint.left, _DEPTH)
        ):
            kept[-1] = replace(last, left=last.right, right=last.left, equality=True)
        else:
            kept.append(constraint)
    statement.constraints = kept
