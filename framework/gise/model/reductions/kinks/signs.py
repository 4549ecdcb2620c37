"""Tells in which direction an expression moves with each of its parts, as disciplined convex programming does."""

from __future__ import annotations

from collections import defaultdict

import casadi as ca
import numpy as np

from gise.model import graph
from gise.model.statement.input_values import InputValue
from gise.model.statement.statement import PhaseStatement, Statement, column
from gise.model.statement.variables import Constant, Variable

_NEVER_NEGATIVE = {ca.OP_SQ, ca.OP_EXP, ca.OP_SQRT, ca.OP_FABS, ca.OP_COSH, ca.OP_HYPOT}
# A factor of time alone, such as a price, is judged by so many samples.
_SAMPLES = 4001


class Signs:
    """A sign is +1 for what is never negative, -1 for what is never positive, and 0 if it is not known."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._inputs = [constant for group in statement.inputs.values() for constant in group]
        records: list[Variable | Constant] = [p for group in statement.parameters.values() for p in group]
        for phase in statement.phases:
            records += [*phase.variables, phase.start, phase.end]
        self._of_symbols = {
            record.symbol.element_hash(): int(_for_good(record.lower) >= 0) or -int(_for_good(record.upper) <= 0)
            for record in records
        }

    def directions(self, expression: ca.SX, wanted: set[int], phase: PhaseStatement | None) -> list[tuple[ca.SX, int]]:
        """Each outermost node with a wanted operation, and the sign of the expression's slope in it.

        Only sums and products are followed, so the expression is monotone in that node at all of the node's values.
        """
        nodes, holds = list(graph.walk(expression)), set[int]()
        for node, parts in nodes:
            if node.op() in wanted or any(part.element_hash() in holds for part in parts):
                holds.add(node.element_hash())
        slopes, found = defaultdict[int, set[int]](set, {expression.element_hash(): {1}}), []
        for node, parts in reversed(nodes):
            own = slopes[node.element_hash()]
            slope = own.pop() if len(own) == 1 else 0
            if node.op() in wanted:
                found.append((node, slope))
            for k, part in enumerate(parts):
                if part.element_hash() in holds:
                    slopes[part.element_hash()].add(slope and slope * self._slope(node, parts, k, phase))
        return found[::-1]

    def _slope(self, node: ca.SX, parts: list[ca.SX], operand: int, phase: PhaseStatement | None) -> int:
        operation = node.op()
        if operation in (ca.OP_ADD, ca.OP_TWICE, ca.OP_SUB, ca.OP_NEG):
            return -1 if (operation, operand) in ((ca.OP_SUB, 1), (ca.OP_NEG, 0)) else 1
        return (
            self._sign(parts[1 - operand], phase)
            if operation == ca.OP_MUL or (operation, operand) == (ca.OP_DIV, 0)
            else 0
        )

    def _sign(self, factor: ca.SX, phase: PhaseStatement | None) -> int:
        if factor.is_constant():
            return int(np.sign(float(factor)))
        if self._statement.follows_inputs(factor):
            defaults = ca.DM([float(constant.lower) for constant in self._inputs])
            value = float(ca.evalf(ca.substitute(factor, column([c.symbol for c in self._inputs]), ca.SX(defaults))))
            self._statement.signed_factors += [InputValue(value, factor)] * bool(value)
            return int(np.sign(value))
        if phase and all(ca.is_equal(symbol, phase.time) for symbol in ca.symvar(factor)):
            first, last = _for_good(phase.start.lower), _for_good(phase.end.upper)
            if np.isfinite(last - first):
                values = (
                    ca.Function("factor", [phase.time], [factor])
                    .map(_SAMPLES)(np.linspace(first, last, _SAMPLES))
                    .full()
                )
                return int((values > 0).all()) - int((values < 0).all())
        if factor.is_symbolic():
            return self._of_symbols.get(factor.element_hash(), 0)
        if factor.op() in (ca.OP_MUL, ca.OP_DIV, ca.OP_INV, ca.OP_NEG):
            signs = [self._sign(factor.dep(k), phase) for k in range(factor.n_dep())]
            return int(np.prod(signs)) * (-1 if factor.is_op(ca.OP_NEG) else 1)
        return int(factor.op() in _NEVER_NEGATIVE)


def _for_good(bound: float) -> float:
    """NaN for a bound that an input may yet move."""
    return np.nan if isinstance(bound, InputValue) else bound
