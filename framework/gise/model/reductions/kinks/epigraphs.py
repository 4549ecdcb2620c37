"""Removes abs, maximum and minimum wherever a cost or a limit is convex in them (Boyd and Vandenberghe, 2004).

A limit on max(a, b) becomes one on a and one on b. In a cost, max(a, b) becomes a slack s with a <= s and b <= s.
Both are exact, since lowering s to the maximum harms nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca

from gise.model import graph
from gise.model.reductions.kinks.signs import Signs
from gise.model.reductions.kinks.splitting import KINKS
from gise.model.reductions.reduction import Answer, Inverse
from gise.model.statement.statement import Constraint, PhaseStatement, Statement, column
from gise.model.statement.variables import Constant, Variable

# The name of the parameter that holds the slacks which do not vary along a path. No name of the user's is blank.
SLACKS = " "
# Each kink doubles a limit's copies, so a limit with more than this gets slacks.
_MOST_EXPANDED = 2


def remove_convex_kinks(statement: Statement) -> Inverse | None:
    if not graph.operations(column(statement.expressions())) & KINKS:
        return None
    statement.parameters[SLACKS] = []
    remover = _Remover(statement)
    for phase in statement.phases:
        weights = remover.integral_weights(phase)
        phase.integrals = [(value, remover.with_slacks(own, weights[value], phase)) for value, own in phase.integrals]
    if statement.cost is not None:
        statement.cost = remover.with_slacks(statement.cost, -1 if statement.maximize else 1, None)
    # Copies are appended, so the limits that were there keep their numbers.
    index = 0
    while index < len(statement.constraints):
        statement.constraints[index], *others = remover.expanded(statement.constraints[index])
        statement.constraints += others
        index += not others
    return _hide_slacks


def _hide_slacks(answer: Answer) -> None:
    del answer.parameters[SLACKS]


def _branches(kink: ca.SX) -> list[ca.SX]:
    """The largest of many is one kink, however it is nested."""
    if kink.is_op(ca.OP_FABS):
        return [kink.dep(0), -kink.dep(0)]
    pending, found = [kink], []
    while pending:
        if (node := pending.pop()).is_op(kink.op()):
            pending += [node.dep(1), node.dep(0)]
        else:
            found.append(node)
    return found


def _replaced(expression: ca.SX, meanings: dict[int, ca.SX]) -> ca.SX:
    return graph.rewritten(expression, lambda node, _: meanings.get(node.element_hash()))


class _Remover:
    def __init__(self, statement: Statement) -> None:
        self._statement, self._signs = statement, Signs(statement)
        self._inputs = {constant.symbol.element_hash() for group in statement.inputs.values() for constant in group}

    def integral_weights(self, phase: PhaseStatement) -> dict[Constant, int]:
        """+1 for an integral that the cost and all limits would have lower, -1 for higher, and otherwise 0."""
        statement = self._statement
        uses = [] if statement.cost is None else [(statement.cost, -1 if statement.maximize else 1)]
        uses += [(c.left - c.right, int(not c.equality)) for c in statement.constraints]
        uses += [(rate, 0) for each in statement.phases for group in each.rates.values() for rate in group]
        uses += [(integrand, 0) for each in statement.phases for _, integrand in each.integrals]
        # An output must show the integral as written, which a slack gives only where something presses on it.
        uses += [(entry, 0) for each in statement.phases for entries in each.outputs.values() for entry in entries]
        weights = {}
        for value, integrand in phase.integrals:
            found = set()
            for expression, sign in uses if graph.operations(integrand) & KINKS else ():
                if ca.depends_on(expression, value.symbol):
                    marked = ca.substitute(expression, value.symbol, ca.erf(value.symbol))
                    nodes = self._signs.directions(marked, {ca.OP_ERF}, None)
                    found |= {sign * slope for node, slope in nodes if ca.depends_on(node, value.symbol)}
            weights[value] = found.pop() if len(found) == 1 else 0
        return weights

    def with_slacks(self, expression: ca.SX, sign: int, phase: PhaseStatement | None) -> ca.SX:
        """`sign` is +1 if the expression should be low, and -1 if it should be high."""
        slacks = {kink.element_hash(): self._slack(kink, phase) for kink in self._convex_kinks(expression, sign, phase)}
        return _replaced(expression, slacks) if slacks else expression

    def expanded(self, constraint: Constraint) -> list[Constraint]:
        """One for each branch of its first convex kink."""
        both = ca.SX.binary(ca.OP_SUB, constraint.left, constraint.right)
        kinks = list(self._convex_kinks(both, int(not constraint.equality), constraint.phase))
        if len(kinks) > _MOST_EXPANDED:
            choices = [{kink.element_hash(): self._slack(kink, constraint.phase) for kink in kinks}]
        else:
            choices = [{kink.element_hash(): branch} for kink in kinks[:1] for branch in _branches(kink)]
        copies = [
            replace(constraint, left=_replaced(constraint.left, c), right=_replaced(constraint.right, c))
            for c in choices
        ]
        return copies or [constraint]

    def _convex_kinks(self, expression: ca.SX, sign: int, phase: PhaseStatement | None) -> Iterator[ca.SX]:
        """A kink in time alone is a break, and stays."""
        if sign and graph.operations(expression) & KINKS:
            moving = {variable.symbol.element_hash() for variable in phase.variables} if phase else None
            for kink, slope in self._signs.directions(expression, KINKS, phase):
                used = set(map(ca.SX.element_hash, ca.symvar(kink))) - self._inputs
                if sign * slope == (-1 if kink.is_op(ca.OP_FMIN) else 1) and (
                    used if moving is None else used & moving
                ):
                    yield kink

    def _slack(self, kink: ca.SX, phase: PhaseStatement | None) -> ca.SX:
        statement, sign = self._statement, -1 if kink.is_op(ca.OP_FMIN) else 1
        label, floors = f"slack {len(statement.constraints)}", [sign * branch for branch in _branches(kink)]
        symbol, lower = ca.SX.sym(label), max((float(f) for f in floors if f.is_constant()), default=-math.inf)
        statement.adopt(symbol, phase)
        if phase is None:
            statement.parameters[SLACKS].append(Constant(label, symbol, lower))
        else:
            phase.controls[label] = [Variable(label, symbol, lower, math.inf, None, hides_bounds=True)]
        limits = [
            Constraint(label, floor, symbol, False, phase, is_helper=True)
            for floor in floors
            if not floor.is_constant()
        ]
        statement.constraints += limits
        return sign * symbol
